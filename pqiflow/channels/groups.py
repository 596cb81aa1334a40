"""Gather channels into the sets that could be one supply's voltages or currents."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from pqiflow.channels.names import Channel, plain
from pqiflow.dsp.nominal import fit_mains
from pqiflow.frames import Floats

Group = tuple[int, ...]  # places in the list of channels, in phase order

_PHASE_LETTERS = ("abc", "авс", "rst", "ryb", "uvw")
_LOWEST_MAINS_V = 45


def candidate_groups(
    channels: Sequence[Channel], kind: str, preview: Floats | None
) -> list[list[Group]]:
    """Return the sets of `kind`, most complete first.

    The four lists hold three phases, line-to-line voltages, two phases, and single channels.
    """
    places = [at for at, channel in enumerate(channels) if channel.kind == kind]
    places = [at for at in places if not channels[at].is_derived] or places
    left = dict.fromkeys(places)

    def take(groups: Iterator[Group]) -> list[Group]:
        taken = []
        for group in groups:
            if all(at in left for at in group):
                taken.append(group)
                for at in group:
                    del left[at]
        return taken

    triples = take(g for marks in _PHASE_LETTERS for g in _differing_in(marks, channels, places))
    # `Uab` and `Uac` are not two phases, so pairs of letters go before looser matches.
    lettered = [at for at in left if not re.search(r"\d\D?\d", channels[at].name)]
    line_voltages = take(_line_voltages(channels, lettered)) if kind == "u" else []
    triples += take(_in_phase_order(channels, list(left)))
    numbered = [at for at in left if channels[at].named_kind or len(places) == 3]
    triples += take(_differing_in("123", channels, numbered))
    line_voltages += take(_line_voltages(channels, list(left))) if kind == "u" else []
    named = [at for at in left if channels[at].named_kind]
    twins = take(
        g for marks in ("ab", "ac", "bc", "12", "13") for g in _differing_in(marks, channels, named)
    )
    singles = [at for at in places if not channels[at].is_residual] or places
    ranks: list[list[Group]] = [sorted(triples), line_voltages, twins, [(at,) for at in singles]]
    if preview is None:
        return ranks
    alive = {at for at in places if _alternates(preview[at])}
    return [[group for group in rank if alive.intersection(group)] or rank for rank in ranks]


def guess_unnamed(preview: Floats, fs: float) -> tuple[Group, Group] | None:
    """Return the voltages and currents among nameless channels, where the signal leaves no doubt.

    The voltages must come first or in turn with the currents, and be the larger and purer.
    """
    layouts: dict[int, list[tuple[Group, Group]]] = {
        2: [((0,), (1,))],
        3: [((0, 1, 2), ())],
        6: [((0, 1, 2), (3, 4, 5)), ((0, 2, 4), (1, 3, 5))],
    }
    if len(preview) not in layouts or not (fit := fit_mains(preview, fs)):
        return None
    for voltages, currents in layouts[len(preview)]:
        u, i = fit.phasors[list(voltages)], fit.phasors[list(currents)]
        balanced = len(u) == 1 or abs(u.sum()) < 0.2 * abs(u).min()
        purity = fit.shares[list(voltages)].min()
        pure = purity > max(0.95, fit.shares[list(currents)].max(initial=0) - 0.005)
        if balanced and pure and abs(u).min() > max(_LOWEST_MAINS_V, abs(i).max(initial=0)):
            return voltages, currents
    return None


def _alternates(values: Floats) -> bool:
    """Tell a waveform from a magnitude, a status or an unused input."""
    known = values[np.isfinite(values)]
    return known.size > 0 and bool(known.min() < 0 < known.max())


def _differing_in(marks: str, channels: Sequence[Channel], places: list[int]) -> Iterator[Group]:
    """Yield the sets whose names are the same but for one of `marks` each, in that order."""
    names = {at: plain(channels[at].name) for at in places}
    alike = defaultdict(list)
    for at, name in names.items():
        alike[re.sub(f"[{marks}]", "*", name)].append(at)
    for members in alike.values():
        place_of = {names[at]: at for at in reversed(members)}
        for first, second in itertools.permutations(place_of, 2):
            letters = list(zip(first, second, strict=True))
            if all(x == y or x + y == marks[:2] for x, y in letters):
                wanted = ["".join(x if x == y else mark for x, y in letters) for mark in marks]
                if all(name in place_of for name in wanted):
                    yield tuple(place_of[name] for name in wanted)


def _in_phase_order(channels: Sequence[Channel], places: list[int]) -> Iterator[Group]:
    phased = [at for at in places if channels[at].phase]
    for group in zip(phased, phased[1:], phased[2:], strict=False):
        if [channels[at].phase for at in group] == ["a", "b", "c"]:
            yield group


def _line_voltages(channels: Sequence[Channel], places: list[int]) -> Iterator[Group]:
    sets: list[dict[frozenset[str], int]] = [{}]
    for at in places:
        if lines := frozenset(channels[at].line_pair):
            if lines in sets[-1]:
                sets.append({})
            sets[-1][lines] = at
    return (tuple(found.values()) for found in sets if len(found) > 1)
