"""What a summary or a report says about one supply."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from pqiflow.frames import Supply, Table
from pqiflow.indices import catalogue
from pqiflow.sinks._events import Event
from pqiflow.sinks._tallies import (
    EventTally,
    IndexTally,
    Interharmonic,
    InterharmonicTally,
    MeterTally,
)

# The columns worth a line, in the order shown. Those that a user's own node adds follow them.
_HEADLINE = (
    "f1", "u_rms", "u_e", "u_rms_a", "u_rms_b", "u_rms_c", "u_rms_ab", "u_rms_bc", "u_rms_ca",
    "thd_u", "thd_eu", "thd_u_iec", "thd_u_iec_a", "thd_u_iec_b", "thd_u_iec_c",
    "thd_u_iec_ab", "thd_u_iec_bc", "thd_u_iec_ca", "u_neg",
    "i_rms", "i_e", "i_rms_a", "i_rms_b", "i_rms_c",
    "thd_i", "thd_ei", "thd_i_iec", "thd_i_iec_a", "thd_i_iec_b", "thd_i_iec_c", "i_neg",
    "p", "p1", "p1_pos", "p_h", "q1", "q1_pos", "s", "s_e", "pf", "pf1", "pf1_pos", "hp", "lu",
    "pinst_max", "pst", "plt",
)  # fmt: skip
_QUALITY_WORDS = {
    1: "near a step",
    2: "a plain estimate",
    3: "in a gap",
    4: "may hold an unresolved tone",
}
# The standard meter's tables, longest interval first.
_METER_INTERVALS = {"indices_10min": "10 min", "indices_3s": "3 s", "indices": "200 ms"}
_FLICKER_TABLES = ("pst", "plt")
# An RMS of which this share is left out reads 1 % too low.
_NOTABLE_REST = 0.14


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
    meter_tallies: dict[str, MeterTally] = field(default_factory=dict)
    event_tally: EventTally = field(default_factory=EventTally)
    tone_tally: InterharmonicTally = field(default_factory=InterharmonicTally)
    estimated_nominal_v: float | None = None

    def add(self, table: Table) -> None:
        """Take in more rows of any table."""
        name = table.name
        if name in (*_METER_INTERVALS, *_FLICKER_TABLES) and {"flagged", "end"} <= {*table.columns}:
            if name not in self.meter_tallies:
                self.meter_tallies[name] = MeterTally(table)
            self.meter_tallies[name].add(table)
        elif name in ("indices", *_FLICKER_TABLES):
            if (key := (name, *table.columns)) not in self.index_tallies:
                self.index_tallies[key] = IndexTally(table)
            self.index_tallies[key].add(table)
        elif name == "events":
            self.event_tally.add(table)
        elif name == "components":
            self.tone_tally.add(table)
        elif name == "nominal":
            self.estimated_nominal_v = float(table["u_nominal"][-1])

    def figures(self) -> list[Figure]:
        """Return the main indices. Those of the standard meter leave out what is flagged."""
        shown = [tally.spans() for tally in self.index_tallies.values()]
        if name := self._shown_interval():
            chosen = self.meter_tallies[name]
            shown.append((chosen.unflagged if chosen.unflagged.rows else chosen.all).spans())
        for name, column in (("indices", "pinst_max"), ("pst", "pst"), ("plt", "plt")):
            if meter := self.meter_tallies.get(name):
                spans = meter.unflagged.spans()
                if column in spans and not any(column in earlier for earlier in shown):
                    shown.append({column: spans[column]})
        return [figure for spans in shown for figure in self._figures(spans)]

    def facts(self) -> list[tuple[str, str]]:
        """Return all but the indices and the single events, as (label, text)."""
        supply = self.supply
        facts = [("Supply", f"{supply.wiring}, {supply.f0:g} Hz, sampled at {supply.fs:.7g} Hz")]
        if supply.start_time is not None:
            facts.append(("Start", supply.start_time.isoformat(" ")))
        tallies = [tally for key, tally in self.index_tallies.items() if key[0] == "indices"]
        if meter := self.meter_tallies.get("indices"):
            tallies.append(meter.all)
        facts += [("Rows", _describe_rows(tally)) for tally in tallies] or [("Rows", "none")]
        if name := self._shown_interval():
            facts.append(("Values shown", _describe_interval(name, self.meter_tallies[name])))
        if (nominal_v := self.estimated_nominal_v) is not None:
            point = "the star point" if supply.wiring == "3p3w" else "neutral"
            facts.append(("Nominal voltage", f"{_level(nominal_v)} V to {point}, estimated"))
        for tally in tallies:
            facts += [*_energy_facts(tally), *_full_band_facts(tally)]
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

    def _shown_interval(self) -> str | None:
        """Return the longest interval whose unflagged values cover most of the unflagged time."""
        tallies = {n: self.meter_tallies[n] for n in _METER_INTERVALS if n in self.meter_tallies}
        most_s = max((tally.unflagged_s for tally in tallies.values()), default=0.0)
        enough = (name for name, tally in tallies.items() if tally.unflagged_s > 0.8 * most_s)
        return next(enough, next(reversed(tallies), None))

    def _figures(self, spans: dict[str, list[float]]) -> Iterator[Figure]:
        names = [name for name in _HEADLINE if name in spans]
        if any("_iec" in name for name in names):
            # The standard meter has its own THD, and takes a voltage as the wiring gives it.
            others = ("a", "b", "c") if self.supply.wiring == "3p3w" else ("ab", "bc", "ca")
            hidden = {f"{stem}_{phase}" for stem in ("u_rms", "thd_u_iec") for phase in others}
            hidden |= {"thd_u", "thd_eu", "thd_i", "thd_ei"}
            names = [name for name in names if name not in hidden]
        names += [name for name in spans if not catalogue.describe(name).description]
        for name in names:
            index = catalogue.describe(name)
            yield Figure(name, index.label, index.unit, *spans[name])


def _describe_interval(name: str, tally: MeterTally) -> str:
    interval, flagged = _METER_INTERVALS[name], tally.all.flagged
    if not tally.unflagged.rows:
        return f"the {interval} values, all of which are flagged"
    left_out = f", without the {flagged} flagged" if flagged else ""
    return f"the {interval} values{left_out}"


def _energy_facts(tally: IndexTally) -> Iterator[tuple[str, str]]:
    spans = tally.spans()
    for label, stem, unit in (
        ("Energy", "energy", "Wh"),
        ("Reactive energy", "reactive_energy", "varh"),
    ):
        if {f"{stem}_import", f"{stem}_export"} <= spans.keys():
            # Running totals, whose greatest value is their last.
            totals = [_energy(spans[f"{stem}_{way}"][-1], unit) for way in ("import", "export")]
            yield label, f"{totals[0]} imported, {totals[1]} exported"


def _full_band_facts(tally: IndexTally) -> Iterator[tuple[str, str]]:
    """Yield the RMS of the whole recorded band, where the indices leave out much of it."""
    for kind, unit, label in (("u", "V", "voltage"), ("i", "A", "current")):
        phases = [f"{kind}_rms{ending}" for ending in ("", "_a", "_b", "_c")]
        phases = [name for name in phases[1:] if name in tally.columns] or phases[:1]
        if {*phases, f"{kind}_rest"} <= {*tally.columns}:
            rest = tally.mean_square(f"{kind}_rest")
            whole = rest + sum(map(tally.mean_square, phases)) / len(phases)
            if rest > _NOTABLE_REST**2 * whole:
                yield (
                    f"Full-band RMS {label}",
                    f"{_level(math.sqrt(whole))} {unit}; the indices leave out "
                    f"{_level(math.sqrt(rest))} {unit}, such as what lies above the top order",
                )


def _level(value: float) -> str:
    return f"{value:.{6 if value >= 1e4 else 4}g}"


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


def _energy(wh: float, unit: str) -> str:
    prefix, size = ("M", 1e6) if wh >= 1e7 else ("k", 1e3) if wh >= 1e4 else ("", 1.0)
    return f"{wh / size:.5g} {prefix}{unit}"


def _percent(share: float) -> str:
    return "under 0.1 %" if share < 0.001 else f"{100 * share:.{3 if share > 0.1 else 2}g} %"
