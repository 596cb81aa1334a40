"""The `summary` sink."""

import math
from collections.abc import Iterator
from datetime import timedelta

from pqiflow.frames import Supply, Table
from pqiflow.node import Sink
from pqiflow.sinks._events import Event
from pqiflow.sinks._section import Figure, Section
from pqiflow.sinks._terminal import aligned, printable

__all__ = ["Section", "Summary"]

_FIGURE_HEADS = ("Index", "Column", "Min", "Mean", "Max", "Unit")
_EVENT_HEADS = (
    "Start, s",
    "Length, s",
    "Kind",
    "Channel",
    "Value",
    "",
    "Of nominal",
    "IEEE 1159",
    "",
)
_PREFIXED_UNITS = ("V", "A", "W", "var", "VA")


class Summary(Sink, name="summary"):
    """Sum up a run of any length: each index's range and mean, the interharmonics, the events."""

    def prepare(self) -> None:
        self._sections: dict[Supply, Section] = {}

    def process(self, frame: Table) -> None:
        if frame.supply not in self._sections:
            self._sections[frame.supply] = Section(frame.supply)
        if frame.rows:
            self._sections[frame.supply].add(frame)

    def sections(self) -> list[Section]:
        """Return the figures so far, one section a supply."""
        return list(self._sections.values())

    def text(self) -> str:
        """Return the figures so far, laid out for a terminal."""
        texts = ["\n".join(_lines(section)) for section in self.sections()]
        return "\n\n".join(texts) or "No results: the signal gave no rows."


def _lines(section: Section) -> Iterator[str]:
    if name := section.supply.name:
        yield f"[{printable(name)}]"
    *facts, event_counts = section.facts()
    yield from aligned(facts, "<<")
    if figures := section.figures():
        yield ""
        yield from aligned([_FIGURE_HEADS, *map(_figure_cells, figures)], "<<>>><")
    events = section.events()
    some = len(events) < section.event_tally.counts.total()
    yield ""
    yield printable(": ".join(event_counts)) + (". The worst of each kind:" if some else "")
    if events:
        rows = [_event_cells(event, section.supply) for event in events]
        yield from aligned([_EVENT_HEADS, *rows], ">><<><><<")


def _figure_cells(figure: Figure) -> tuple[str, ...]:
    """Show a line's three values in one unit, to five digits of the largest."""
    values, unit = [figure.least, figure.mean, figure.greatest], figure.unit
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
    if unit in _PREFIXED_UNITS and largest >= 1e4:
        prefix, size = ("M", 1e6) if largest >= 1e7 else ("k", 1e3)
        values, unit, largest = [value / size for value in values], prefix + unit, largest / size
    decimals = min(max(4 - math.floor(math.log10(largest or 1)), 0), 7)
    if unit not in _PREFIXED_UNITS:
        decimals = min(decimals, 2 if unit == "%" else 4)
    cells = ["-" if math.isnan(value) else f"{value:z.{decimals}f}" for value in values]
    return (figure.label, figure.column, *cells, unit)


def _event_cells(event: Event, supply: Supply) -> tuple[str, ...]:
    clock = ""
    if supply.start_time is not None:
        instant = supply.start_time + timedelta(seconds=event.start, microseconds=500)
        clock = instant.replace(tzinfo=None).isoformat(" ", "milliseconds")
    value = f"{event.value:.0f}" if abs(event.value) >= 1e3 else f"{event.value:.4g}"
    return (
        f"{event.start:.3f}",
        f"{event.end - event.start:.3f}",
        event.kind,
        event.channel,
        "-" if math.isnan(event.value) else value,
        event.unit,
        "" if math.isnan(event.percent) else f"{round(event.percent, 1):.5g} %",
        event.ieee_class,
        clock,
    )
