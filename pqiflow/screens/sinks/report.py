"""The `report` sink."""

import contextlib
from collections import defaultdict
from pathlib import Path
from typing import Any

from pqiflow.formats.safe_files import check_writable
from pqiflow.frames import Samples, Table
from pqiflow.node import Node
from pqiflow.screens import picks, wording
from pqiflow.screens.history import upstream_nodes
from pqiflow.screens.screen import Screen
from pqiflow.screens.sinks._base import INDICES_HELP, NOMINAL_HELP, ScreenSink
from pqiflow.settings import setting
from pqiflow.sinks.summary import Figure, Section, Summary


class Report(ScreenSink, name="report"):
    """Write one HTML file that opens offline: summary, plots, events, warnings and settings."""

    path: str = setting(description="the HTML file to write")
    indices: list[str] | None = setting(None, INDICES_HELP)
    u_nominal: float | None = setting(None, NOMINAL_HELP, unit="V", minimum=1e-6)
    warnings: list[str] = setting([], "warnings to show above the results")
    run_settings: dict | None = setting(
        None, "the settings to list; by default those of the nodes upstream"
    )

    def prepare(self) -> None:
        super().prepare()
        check_writable(Path(self.path).expanduser())
        self._summary = Summary()

    def open(self) -> None:
        """Refuse now a file that another live run will write."""
        self._reserve(self.path)

    def process(self, frame: Samples | Table) -> None:
        if not self._history.feeds:
            self.open()
        super().process(frame)
        if isinstance(frame, Table):
            self._summary.process(frame)

    def finish(self) -> None:
        self._write(self.path)

    def abort(self) -> None:
        # What a live source gave cannot be had again, so it is reported as far as it went.
        if self._history.feeds and self._claim:
            self.warnings = [*self.warnings, "The run failed, and this report ends where it did."]
            with contextlib.suppress(Exception):
                self._write(self.path)
        self._release()

    def screen(self) -> Screen:
        sections = self._summary.sections()
        return Screen(
            history=self._history,
            template="report.html",
            plots=(
                *("trends", "tracks", "waveform", "harmonics"),
                *("spectrum", "phasors", "magnitudes"),
            ),
            title=self.title or "Power-quality report",
            picks=self.indices,
            nominal_v=self.u_nominal,
            extras={
                "warnings": list(dict.fromkeys(self.warnings)),
                "summaries": {section.supply.name: _summary(section) for section in sections},
                "settings": self._listed_settings(),
            },
        )

    def _listed_settings(self) -> list[tuple[str, list[tuple[str, str]]]]:
        """Return a heading and (name, value) pairs for the run, and for each node."""
        given = self.run_settings
        if given is None:
            groups = [(node.name, _settings_of(node)) for node in upstream_nodes(self)]
        else:
            groups = [("run", {k: v for k, v in given.items() if not isinstance(v, dict)})]
            groups += [(key, value) for key, value in given.items() if isinstance(value, dict)]
        listed = [
            (heading, [(key, _as_text(v)) for key, v in values.items() if v not in (None, "")])
            for heading, values in groups
        ]
        return [(heading, pairs) for heading, pairs in listed if pairs]


def _summary(section: Section) -> dict[str, Any]:
    ranges = [(f, [f.least, f.mean, f.greatest]) for f in section.figures()]
    alike: dict[str, list[float]] = defaultdict(list)  # all phases of a quantity share a unit
    for figure, values in ranges:
        alike[_quantity(figure)] += values
    figures = [
        (figure, *wording.scaled(values, figure.unit, 5, among=alike[_quantity(figure)]))
        for figure, values in ranges
    ]
    return {"facts": section.facts(), "figures": figures}


def _quantity(figure: Figure) -> str:
    return figure.unit if figure.unit in ("V", "A") else picks.group_of(figure.column)


def _settings_of(node: Node) -> dict[str, str]:
    values = {key: getattr(node, key) for key in node.settings}
    return {
        key: f"{_as_text(value)} {node.settings[key].unit}".strip()
        for key, value in values.items()
        if value is not None
    }


def _as_text(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_as_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.10g}"
    is_plain = isinstance(value, str | int | dict | Path)
    return str(value) if is_plain else type(value).__name__
