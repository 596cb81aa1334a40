"""Gather channels into the sets that could be one supply's voltages or currents."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from pqiflow.channels.names import Channel, plain
from pqiflow.dsp.nominal import PROBE_S, MainsFit, fit_mains
from pqiflow.frames import Floats

Group = tuple[int, ...]  # places in the list of channels, in phase order

_PHASE_LETTERS = ("abc", "авс", "rst", "ryb", "uvw")
_LOWEST_MAINS_V = 45
_PLAIN_SHARE = 0.8  # of a channel's power at the mains frequency, from which its angle tells
_ANGLE_MARGIN_DEG = 25


class Preview:
    """Pieces of every channel, against which guesses from names are checked.

    `fs` is their rate, scaled so that the mains are near 50 or 60 Hz.
    """

    def __init__(self, values: Floats, fs: float) -> None:
        self._values, self.fs = values, fs
        size = max(1, round(PROBE_S * fs))
        self.pieces = [values[:, at : at + size] for at in range(0, values.shape[1], size)]

    def alternates(self, channel: int) -> bool:
        """Tell a waveform from a magnitude, a status or an unused input."""
        known = self._values[channel][np.isfinite(self._values[channel])]
        return known.size > 0 and bool(known.min() < 0 < known.max())

    def fits(self, group: Group) -> list[MainsFit]:
        """Return the mains of these channels, in each piece that has any."""
        return list(filter(None, (fit_mains(piece[list(group)], self.fs) for piece in self.pieces)))


def candidate_groups(
    channels: Sequence[Channel], kind: str, preview: Preview | None, *, checked: bool = True
) -> list[list[Group]]:
    """Return the sets of `kind`, most complete first.

    The four lists hold three phases, line-to-line voltages, two phases, and single channels.
    If `checked`, a set that the signals do not bear out is left as single channels.
    """
    places = [at for at, channel in enumerate(channels) if channel.kind == kind]
    places = [at for at in places if not channels[at].is_derived] or places
    left = dict.fromkeys(places)

    def take(groups: Iterator[Group]) -> list[Group]:
        taken = []
        for group in groups:
            is_free = all(at in left for at in group)
            if is_free and (not checked or _is_credible(channels, group, preview)):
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
    # Three of a kind may be phases whatever they are called, if their signals say so.
    from_zero = list(_differing_in("012", channels, list(left)))
    rest = tuple(at for at in left if not channels[at].is_residual and not channels[at].line_pair)
    guesses = [*from_zero, *[rest] * (len(rest) == 3)]
    triples += take(group for group in guesses if _shows_a_set(channels, group, preview))
    named = [at for at in left if channels[at].named_kind and not channels[at].may_be_residual]
    # Beside `I0`, the names `I1` and `I2` are likely to be the symmetrical components.
    sequences = {group[1:] for group in from_zero} if checked else set()
    twins = take(
        group
        for marks in ("ab", "ac", "bc", "12", "13")
        for group in _differing_in(marks, channels, named)
        if group not in sequences or _shows_a_set(channels, group, preview)
    )
    singles = [at for at in places if not channels[at].is_residual] or places
    ranks: list[list[Group]] = [sorted(triples), line_voltages, twins, [(at,) for at in singles]]
    if preview is None:
        return ranks
    alive = {at for at in places if preview.alternates(at)}
    return [[group for group in rank if alive.intersection(group)] or rank for rank in ranks]


def _is_credible(channels: Sequence[Channel], group: Group, preview: Preview | None) -> bool:
    """Tell whether the signals allow a set. The less its names say, the more they must show."""
    members = [channels[at] for at in group]
    if all(member.stated_phase or member.line_pair for member in members):
        return True
    is_numbered = len({re.sub(r"\d", "", member.name) for member in members}) == 1
    are_residual = is_numbered and all(member.may_be_residual for member in members)
    if not is_numbered or preview is None or not (fits := preview.fits(group)):
        return not are_residual
    if len(group) == 3 and members[0].named_kind == "i" and not are_residual:
        return True  # loads may be as unbalanced as they like
    if are_residual or len({member.phase for member in members} - {""}) < len(group):
        return _shows_a_set(channels, group, preview)
    # `Voltage 2` is the second phase, unless it is always a small signal from a probe.
    return members[0].kind == "i" or not all(_has_probes(channels, group, fit) for fit in fits)


def _sizes(channels: Sequence[Channel], group: Group, fit: MainsFit) -> Floats:
    return abs(fit.phasors * [channels[at].factor * channels[at].to_primary for at in group])


def _shows_a_set(channels: Sequence[Channel], group: Group, preview: Preview | None) -> bool:
    """Tell whether some piece has phases of like size, 120° apart or, if two, in opposition."""
    for fit in preview.fits(group) if preview else ():
        sizes = _sizes(channels, group, fit)
        angles = abs(np.angle(fit.phasors * np.roll(fit.phasors, 1).conj(), deg=True))
        if len(group) == 3:  # a reversed probe turns 120° into 60°
            angles = np.maximum(angles, 180 - angles)
        is_even = sizes.max() < 3 * sizes.min() and fit.shares.min() > 0.3
        if is_even and abs(angles - 360 / len(group)).max() < _ANGLE_MARGIN_DEG:
            return True
    return False


def _has_probes(channels: Sequence[Channel], group: Group, fit: MainsFit) -> bool:
    """Tell whether all channels but one are small, and yet alive."""
    *others, largest = np.sort(_sizes(channels, group, fit))
    return bool(fit.shares.min() > _PLAIN_SHARE and 5 * max(others) < largest)


def guess_unnamed(preview: Preview) -> tuple[Group, Group] | None:
    """Return the voltages and currents among nameless channels, where the signal leaves no doubt.

    The voltages must come first or in turn with the currents, and be the larger and purer.
    """
    layouts: dict[int, list[tuple[Group, Group]]] = {
        2: [((0,), (1,))],
        3: [((0, 1, 2), ())],
        6: [((0, 1, 2), (3, 4, 5)), ((0, 2, 4), (1, 3, 5))],
    }
    piece = preview.pieces[0][:, : round(0.1 * preview.fs)]
    if len(piece) not in layouts or not (fit := fit_mains(piece, preview.fs)):
        return None
    for voltages, currents in layouts[len(piece)]:
        u, i = fit.phasors[list(voltages)], fit.phasors[list(currents)]
        balanced = len(u) == 1 or abs(u.sum()) < 0.2 * abs(u).min()
        purity = fit.shares[list(voltages)].min()
        pure = purity > max(0.95, fit.shares[list(currents)].max(initial=0) - 0.005)
        if balanced and pure and abs(u).min() > max(_LOWEST_MAINS_V, abs(i).max(initial=0)):
            return voltages, currents
    return None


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
