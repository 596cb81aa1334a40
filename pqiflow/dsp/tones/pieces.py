"""The pieces of a window between its steps, and which rows each of them gives."""

from collections.abc import Iterator
from dataclasses import dataclass

from pqiflow.dsp.tones.fit import Fit
from pqiflow.dsp.tones.model import Tones, fundamental_shares
from pqiflow.dsp.tones.steps import Disturbance
from pqiflow.dsp.tones.transitions import Transition, reach_s
from pqiflow.frames import Supply

_SHARP_CYCLES = 0.25
_WELL_FITTED = 0.05  # the misfit on both sides of a step whose rows can come from the tones


@dataclass(frozen=True)
class Piece:
    """Samples `start` to `stop` of the stream, which lie between two cuts or ends."""

    start: int
    stop: int
    fit: Fit | None


def share_out(
    parts: list[Piece | Disturbance], span_s: tuple[float, float], supply: Supply
) -> Iterator[tuple[Piece | Disturbance | Transition, tuple[float, float]]]:
    """Yield each part that has rows to give within `span_s`, and the times of those rows."""
    from_s, end_s = span_s
    owners: list[Piece | Disturbance | Transition] = [*parts]
    limits_s = [end_s] * len(parts)
    for at, cut in enumerate(parts):
        if not isinstance(cut, Disturbance):
            continue
        middle_s, cycles = (cut.first + cut.last) / 2 / supply.fs, 0.0
        length_cycles = (cut.last - cut.first) * supply.f0 / supply.fs
        if cut.large or length_cycles > 1:
            sides = [_close_fit(part) for part in parts[at - 1 : at + 2 : 2]]
            if length_cycles < _SHARP_CYCLES and len(sides) == 2 and sides[0] and sides[1]:
                cycles = reach_s(supply.f0) * supply.f0
                owners[at] = Transition(middle_s, cycles / supply.f0, sides[0], sides[1])
            else:  # one-cycle estimates keep the energy, spread half a cycle each way
                cycles = length_cycles / 2 + 0.5
        if at:
            limits_s[at - 1] = middle_s - cycles / supply.f0
        limits_s[at] = middle_s + cycles / supply.f0
    for owner, limit_s in zip(owners, limits_s, strict=True):
        if from_s < (until_s := min(limit_s, end_s)):
            yield owner, (from_s, until_s)
            from_s = until_s


def is_dead(part: Piece | Disturbance) -> bool:
    """Tell a piece in which neither voltages nor currents have a fundamental to speak of."""
    if not isinstance(part, Piece) or (fit := part.fit) is None:
        return False
    return bool(
        fit.measured.strengths[1] < 0.1 or max(fundamental_shares(fit.segment, fit.tones)) < 0.3
    )


def _close_fit(part: Piece | Disturbance) -> Tones | None:
    """Return the tones of a piece, if they leave little of it."""
    fit = part.fit if isinstance(part, Piece) else None
    return fit.tones if fit and fit.leaves_under(_WELL_FITTED) else None
