"""The `summary` sink."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any, NamedTuple

from pqiflow.frames import Supply, Table
from pqiflow.indices import catalogue
from pqiflow.node import Sink
from pqiflow.sinks._events import Event
from pqiflow.sinks._tallies import EventTally, IndexTally, Interharmonic, InterharmonicTally

# The columns worth a line, in the order shown. Those that a user's own node adds follow them.
_HEADLINE = (
    "f1", "u_rms", "u_e", "u_rms_a", "u_rms_b", "u_rms_c", "thd_u", "thd_eu", "u_neg",
    "i_rms", "i_e", "i_rms_a", "i_rms_b", "i_rms_c", "thd_i", "thd_ei",
    "p", "p1", "p1_pos", "p_h", "q1", "q1_pos", "s", "s_e", "pf", "pf1", "pf1_pos", "hp", "lu",
    "pinst_max", "pst", "plt",
)  # fmt: skip
_QUALITY_WORDS = {
    1: "near a step",
    2: "a plain estimate",
    3: "in a gap",
    4: "may hold an unresolved tone",
}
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


class Figure(NamedTuple):
    """One index over the whole run. It is NaN if the index was never defined."""

    column: str
    label: str
    unit: str
    least: float
    mean: float
    greatest: float


@dataclass
class Section:
    """What is known of one supply."""

    supply: Supply
    index_tallies: dict[tuple[str, ...], IndexTally] = field(default_factory=dict)
    event_tally: EventTally = field(default_factory=EventTally)
    tone_tally: InterharmonicTally = field(default_factory=InterharmonicTally)
    flicker_tallies: dict[str, IndexTally] = field(default_factory=dict)
    estimated_nominal_v: float | None = None

    def add(self, table: Table) -> None:
        """Take in more rows of any table."""
        if table.name == "indices":
            _add_to(self.index_tallies, tuple(table.columns), table)
        elif table.name in ("pst", "plt"):
            _add_to(self.flicker_tallies, table.name, table)
        elif table.name == "events":
            self.event_tally.add(table)
        elif table.name == "components":
            self.tone_tally.add(table)
        elif table.name == "nominal":
            self.estimated_nominal_v = float(table["u_nominal"][-1])

    def figures(self) -> list[Figure]:
        """Return the main indices."""
        figures = []
        for tally in (*self.index_tallies.values(), *self.flicker_tallies.values()):
            spans = tally.spans()
            own = [name for name in spans if not catalogue.describe(name).description]
            for name in dict.fromkeys([*(name for name in _HEADLINE if name in spans), *own]):
                index = catalogue.describe(name)
                figures.append(Figure(name, index.label, index.unit, *spans[name]))
        return figures

    def facts(self) -> list[tuple[str, str]]:
        """Return all but the indices and the single events, as (label, text)."""
        supply = self.supply
        facts = [("Supply", f"{supply.wiring}, {supply.f0:g} Hz, sampled at {supply.fs:.7g} Hz")]
        if supply.start_time is not None:
            facts.append(("Start", supply.start_time.isoformat(" ")))
        facts += [("Rows", _describe_rows(tally)) for tally in self.index_tallies.values()]
        if not self.index_tallies:
            facts.append(("Rows", "none"))
        if (nominal_v := self.estimated_nominal_v) is not None:
            text = f"{nominal_v:.{6 if nominal_v >= 1e4 else 4}g} V to neutral, estimated"
            facts.append(("Nominal voltage", text))
        for spans in (tally.spans() for tally in self.index_tallies.values()):
            if {"energy_import", "energy_export"} <= spans.keys():
                # Running totals, whose greatest value is their last.
                totals = [_energy(spans[f"energy_{way}"][-1]) for way in ("import", "export")]
                facts.append(("Energy", f"{totals[0]} imported, {totals[1]} exported"))
        for kind, unit, label in (("u", "V", "voltage"), ("i", "A", "current")):
            channels = [channel for channel in supply.channels if channel[0] == kind]
            if tones := self.tone_tally.strongest(channels, count=3):
                text = ", ".join(_describe_tone(tone, unit) for tone in tones)
                facts.append((f"Interharmonics, {label}", text))
        counts = [f"{count} {kind}" for kind, count in sorted(self.event_tally.counts.items())]
        return [*facts, ("Events", ", ".join(counts) or "none")]

    def events(self) -> list[Event]:
        """Return the worst few events of each kind, in order of their start."""
        return self.event_tally.worst()


def _add_to(tallies: dict[Any, IndexTally], key: Any, table: Table) -> None:
    if key not in tallies:
        tallies[key] = IndexTally(table)
    tallies[key].add(table)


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
        yield f"[{_printable(name)}]"
    *facts, event_counts = section.facts()
    yield from _aligned(facts, "<<")
    if figures := section.figures():
        yield ""
        yield from _aligned([_FIGURE_HEADS, *map(_figure_cells, figures)], "<<>>><")
    events = section.events()
    some = len(events) < section.event_tally.counts.total()
    yield ""
    yield _printable(": ".join(event_counts)) + (". The worst of each kind:" if some else "")
    if events:
        rows = [_event_cells(event, section.supply) for event in events]
        yield from _aligned([_EVENT_HEADS, *rows], ">><<><><<")


def _describe_rows(tally: IndexTally) -> str:
    text = f"{tally.rows}"
    if tally.first_s <= tally.last_s:
        text += f", from {tally.first_s:.3f} s to {tally.last_s:.3f} s"
    counts = {words: tally.qualities[level] for level, words in _QUALITY_WORDS.items()}
    for words, count in (counts | {"flagged": tally.flagged}).items():
        text += f"; {_percent(count / tally.rows)} {words}" if count else ""
    return text


def _describe_tone(tone: Interharmonic, unit: str) -> str:
    text = f"{tone.frequency_hz:.1f} Hz {tone.rms:.{5 if tone.rms >= 999 else 3}g} {unit}"
    if tone.share_of_time < 0.95:
        text += f" ({_percent(tone.share_of_time)} of the time)"
    return text


def _energy(wh: float) -> str:
    prefix, size = ("M", 1e6) if wh >= 1e7 else ("k", 1e3) if wh >= 1e4 else ("", 1.0)
    return f"{wh / size:.5g} {prefix}Wh"


def _percent(share: float) -> str:
    return "under 0.1 %" if share < 0.001 else f"{100 * share:.{3 if share > 0.1 else 2}g} %"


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


def _aligned(rows: Sequence[Sequence[str]], sides: str) -> Iterator[str]:
    cells = [[_printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (f"{c:{side}{width}}" for c, side, width in zip(row, sides, widths, strict=True))
        yield "  ".join(padded).rstrip()


def _printable(text: object) -> str:
    """Keep a name from moving the terminal's cursor."""
    return "".join(letter if letter.isprintable() else "?" for letter in str(text))
