"""The compliance report: one HTML file that opens offline and prints on A4."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd

from pqiflow._version import __version__
from pqiflow.compliance.limits import BY_ORDER, DEVIATIONS, QUANTITIES, Limit, interval_in_words
from pqiflow.compliance.series import Series
from pqiflow.compliance.verdicts import Finding, Judgement
from pqiflow.formats.safe_files import check_writable, replacing
from pqiflow.indices.event_classes import ieee_1159_class
from pqiflow.screens.compliance import charts, wording
from pqiflow.screens.templates import new_environment

_PERCENTILES = (0, 5, 50, 95, 99, 100)
_LISTED_EVENTS = 20


class _Course(NamedTuple):
    """One quantity's trend and percentiles."""

    limit: Limit
    chart: charts.Trend
    percentiles: dict[str, list[float]]  # for each phase

    @property
    def unit(self) -> str:
        return QUANTITIES[self.limit.family].unit


def write_report(
    judgement: Judgement, event_counts: pd.DataFrame, path: Path, *, title: str
) -> None:
    """Write the report to `path`. `title` names what was measured."""
    check_writable(path)
    page = _template().render(
        version=__version__,
        title=title,
        judgement=judgement,
        wording=wording,
        charts=charts,
        harmonics=list(_harmonics(judgement)),
        courses=list(_courses(judgement)),
        event_counts=_cells(event_counts),
        events=_gravest_events(judgement),
        most_events=_LISTED_EVENTS,
    )
    with replacing(path) as staged:
        staged.write_text(page, encoding="utf-8", errors="replace")


def _template() -> jinja2.Template:
    environment = new_environment("compliance")
    environment.filters |= {"number": wording.number, "interval": interval_in_words}
    return environment.get_template("report.html")


def _harmonics(judgement: Judgement) -> Iterator[dict[str, Any]]:
    """Yield, for the voltage and the current, a chart and a table of the orders."""
    for family in BY_ORDER:
        by_order: dict[int, dict[str, Finding]] = {}
        for found in judgement.findings:
            if found.limit.family == family:
                by_order.setdefault(found.limit.order, {})[found.limit.statistic] = found
        worst = [wording.worst(by_order[order].values()) for order in sorted(by_order)]
        if any(found.share >= 0 for found in worst):
            yield {
                "quantity": QUANTITIES[family],
                "chart": charts.spectrum(worst),
                "statistics": list(dict.fromkeys(key for row in by_order.values() for key in row)),
                "orders": sorted(by_order.items()),
            }


def _courses(judgement: Judgement) -> Iterator[_Course]:
    """Yield each quantity at its usual interval. Of the harmonics, the worst order is taken."""
    campaign = judgement.campaign
    for family, quantity in QUANTITIES.items():
        own = [f for f in judgement.findings if f.limit.family == family and f.value >= 0]
        usual = [f for f in own if f.limit.interval == quantity.intervals[0]] or own
        if not usual:
            continue
        limit = wording.worst(usual).limit
        alike = [
            f.limit
            for f in usual
            if (f.limit.order, f.limit.interval) == (limit.order, limit.interval)
        ]
        levels = [each.level for each in alike if each.side != "under"]
        levels += [-each.level for each in alike if family in DEVIATIONS and each.side != "over"]
        series = campaign.series(limit)
        assert series is not None
        chart = charts.trend(
            series, sorted({x for x in levels if np.isfinite(x)}), campaign.measurements
        )
        yield _Course(limit, chart, _percentiles(series))


def _percentiles(series: Series) -> dict[str, list[float]]:
    counted = (row[np.isfinite(row) & ~series.left_out] for row in series.values)
    return {
        phase: np.percentile(row, _PERCENTILES, method="inverted_cdf").tolist()
        for phase, row in zip(series.phases, counted, strict=True)
        if len(row)
    }


def _cells(event_counts: pd.DataFrame) -> dict[str, dict[str, dict[str, int]]]:
    """Return the counts by kind, then by voltage, then by duration."""
    cells: dict[str, dict[str, dict[str, int]]] = {}
    for kind, voltage, duration, count in event_counts.itertuples(index=False):
        cells.setdefault(kind, {}).setdefault(voltage, {})[duration] = count
    return cells


def _gravest_events(judgement: Judgement) -> list[tuple[str, ...]]:
    """Return the events that took away or added the most voltage, in order of time."""
    campaign = judgement.campaign
    measurements, events = campaign.measurements, campaign.voltage_events()
    gravity = abs(events["percent"] - 100) * events["duration_s"]
    return [
        (
            str(measurements.clock(e.start)) if measurements.has_clock else f"{e.start:.3f} s",
            ieee_1159_class(e.kind, e.duration_s, campaign.f0),
            e.channel,
            f"{round(e.percent, 1):.5g} %",
            f"{e.duration_s:.3f} s" if e.duration_s < 60 else wording.duration(e.duration_s),
        )
        for e in events.loc[gravity.nlargest(_LISTED_EVENTS).index]
        .sort_values("start")
        .itertuples()
    ]
