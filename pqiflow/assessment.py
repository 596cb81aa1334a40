"""`comply`: a recording or a stored campaign in, verdicts out."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pqiflow.compliance.event_counts import COLUMNS, count_events
from pqiflow.compliance.limit_files import load_standard
from pqiflow.compliance.limits import OF_CURRENT, Site, Standard
from pqiflow.compliance.measurements import HARMONIC_TABLES, INTERVAL_TABLES, join_tables
from pqiflow.compliance.series import Campaign
from pqiflow.compliance.verdicts import NO_DATA, Judgement, judge
from pqiflow.dsp.three_wire import star_voltages
from pqiflow.errors import PqiflowError, PqiflowWarning
from pqiflow.formats.stored_tables import is_stored, read_stored
from pqiflow.frames import Samples
from pqiflow.graph.batch import Readable, check_read_options, open_item
from pqiflow.graph.campaign import METER_GRAPH, CampaignTables
from pqiflow.graph.collecting import Collector, noting_warnings
from pqiflow.graph.pipeline import Pipeline
from pqiflow.recording import BaseRecording
from pqiflow.result import build_result
from pqiflow.screens.compliance.wording import as_text, headline

Tables = Iterator[tuple[str, pd.DataFrame]]
Progress = Callable[[float, float], object]  # is told the seconds done, and the recording's length


class Assessment:
    """What `comply` found. Printing it shows the verdicts as text.

    Attributes:
        verdict: `pass` or `fail`, for the standard as a whole.
        indicative: whether less was measured than the standard asks for.
        verdicts: a DataFrame with one row for each limit.
        events: a DataFrame that counts the events by voltage and duration, for EN 50160.
        warnings: what may make the verdicts wrong or incomplete.
    """

    def __init__(self, judgement: Judgement, title: str) -> None:
        self._judgement, self._title = judgement, title
        self.verdict, self.indicative = judgement.verdict, judgement.indicative
        self.warnings = tuple(judgement.notes)
        self.verdicts = pd.DataFrame(
            {
                "quantity": found.limit.quantity,
                "statistic": found.limit.statistic,
                "limit": found.limit.level,
                "value": found.value,
                "unit": found.limit.unit,
                "verdict": found.verdict,
                "coverage": found.coverage,
                "indicative": found.indicative,
                "left_out": found.left_out,
            }
            for found in judgement.findings
        )
        bins = judgement.standard.event_bins
        self.events = (
            count_events(judgement.campaign, bins) if bins else pd.DataFrame(columns=COLUMNS)
        )

    def write_report(self, path: str | os.PathLike[str]) -> None:
        """Write the report: one HTML file, which opens offline and prints on A4."""
        from pqiflow.screens.compliance.report import write_report

        write_report(self._judgement, self.events, Path(path).expanduser(), title=self._title)

    def __str__(self) -> str:
        return as_text(self._judgement, self.events)

    def __repr__(self) -> str:
        return f"<Assessment: {headline(self._judgement)}>"


def comply(
    source: Readable | Iterable[Readable],
    *,
    standard: str | os.PathLike[str] = "en-50160",
    u_nominal: float | None = None,
    load_current: float | None = None,
    short_circuit_current: float | None = None,
    signalling_hz: float | None = None,
    read_options: Mapping[str, Any] | None = None,
) -> Assessment:
    """Judge a supply by the limits of EN 50160, of IEEE 519 or of your own file.

    Args:
        source: a `Recording` or the path of one, the folder that `pqiflow live --campaign` wrote,
            a stored table of the graph `iec-61000`, or a list of any of these.
        standard: `en-50160`, `ieee-519` or the path of a file of limits.
        u_nominal: the nominal voltage from line to neutral, or to the star point. It is needed.
        load_current: the maximum demand current IL of IEEE 519, in amperes.
        short_circuit_current: the largest short-circuit current Isc, in amperes.
        signalling_hz: the carrier of the mains signalling to measure in a recording.
        read_options: keywords of `read`, for the recordings given as paths.

    Returns:
        An object with the overall `verdict`, whether it is only `indicative`, the DataFrames
        `verdicts` and `events`, the `warnings`, and the method `write_report(path)`.

    Example:
        >>> import pqiflow
        >>> recording = pqiflow.simulate("steady", duration=11)
        >>> result = pqiflow.comply(recording, standard="en-50160", u_nominal=230)
        >>> result.verdicts.query("quantity == 'frequency'").verdict.tolist()
        ['pass', 'pass', 'pass']
        >>> result.indicative  # 11 s are not a week
        True
    """
    site = Site(u_nominal, load_current, short_circuit_current)  # type: ignore[arg-type]
    result = assess(source, standard, site, signalling_hz, read_options or {})
    for note in result.warnings:
        warnings.warn(note, PqiflowWarning, stacklevel=2)
    return result


def assess(
    source: Readable | Iterable[Readable],
    standard_name: str | os.PathLike[str],
    site: Site,
    signalling_hz: float | None,
    read_options: Mapping[str, Any],
    progress: Progress = lambda done_s, length_s: None,
) -> Assessment:
    """Do as `comply` does, but give no warning."""
    standard, items = load_standard(standard_name, site), _as_list(source)
    if read_options:
        check_read_options(read_options, items)
    paths = [Path(item).expanduser() for item in items if not isinstance(item, BaseRecording)]
    stored = [path for path in paths if is_stored(path)]
    recorded: list[Readable] = [item for item in items if isinstance(item, BaseRecording)]
    recorded += [path for path in paths if path not in stored]
    if signalling_hz and not recorded:
        raise PqiflowError(
            "signalling_hz is for recordings. A live run measures mains signalling if it is "
            "started with --set windows.signalling_hz=HZ."
        )
    notes: list[str] = []

    def tables() -> Tables:
        yield from read_stored(stored, _needed_tables(standard))
        for item in recorded:
            recording = open_item(item, read_options)
            notes.extend(recording.warnings)
            yield from _measure(recording, standard, site, signalling_hz, progress)

    with noting_warnings(notes, show=False):
        measurements = join_tables(tables())
    judgement = judge(Campaign(measurements, site), standard, notes)
    if judgement.verdict == NO_DATA:
        raise PqiflowError(" ".join([_why_no_verdict(judgement, bool(stored)), *judgement.notes]))
    names = [path.resolve().name for path in paths]
    return Assessment(judgement, ", ".join(names[:2] + ["…"] * (len(names) > 2)))


def _as_list(source: Any) -> list[Readable]:
    single = isinstance(source, BaseRecording | str | os.PathLike) or hasattr(source, "shape")
    items = list(source) if isinstance(source, Iterable) and not single else [source]
    for item in items or [None]:
        if not isinstance(item, BaseRecording | str | os.PathLike):
            raise PqiflowError(
                "comply takes a Recording, or the path of a recording or of stored tables, "
                f"not a {type(item).__name__}."
            )
    return items


def _needed_tables(standard: Standard) -> list[str]:
    """Leave out the 3 s harmonics if no limit needs them. They are most of a campaign's size."""
    short = any(limit.interval == "3s" and limit.order for limit in standard.limits)
    harmonics = [name for name in HARMONIC_TABLES if short or not name.endswith("_3s")]
    return [*INTERVAL_TABLES, *harmonics, "events"]


def _measure(
    recording: BaseRecording,
    standard: Standard,
    site: Site,
    signalling_hz: float | None,
    progress: Progress,
) -> Tables:
    """Run a recording through the standard meter, with the channels that the limits are for."""
    supply, phases = recording.supply, recording.supply.phases
    if not supply.has_voltage:
        raise PqiflowError("The recording has no voltages, and a verdict needs them.")
    has_current = supply.has_current and any(each.family in OF_CURRENT for each in standard.limits)
    wiring = "3p3w" if standard.between_lines and phases == 3 else supply.wiring
    supply = replace(supply, wiring=wiring, has_current=has_current, has_neutral=False)
    settings = {"tables.groups": False, "windows.signalling_hz": signalling_hz}
    pipeline = Pipeline(METER_GRAPH, u_nominal=site.u_nominal, overrides=settings)
    collector = Collector(CampaignTables(pipeline.output))
    for block in recording.blocks():
        data = block.data[: len(supply.channels)]
        if wiring != recording.wiring:
            data = np.vstack([star_voltages(data[:3]), data[3:]])
        pipeline.input.emit(Samples(supply, block.start, data))
        progress(block.stop / supply.fs, recording.duration)
    pipeline.flush()
    for name, table in build_result(collector.take()).tables.items():
        yield name, table.reset_index() if table.index.name else table


def _why_no_verdict(judgement: Judgement, from_tables: bool) -> str:
    if any(found.left_out for found in judgement.findings):
        return "There is no verdict: dips, swells, interruptions or gaps flag all of the values."
    if from_tables:
        return (
            "There is no verdict: no table with values for these limits was found. "
            "`pqiflow live --campaign FOLDER` stores them. To judge the recordings in a folder, "
            "give their own names."
        )
    return (
        "There is no verdict: the recording is too short. The frequency needs a whole 10 s of the "
        "clock, and most other quantities need a whole 10 min."
    )
