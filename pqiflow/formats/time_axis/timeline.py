"""When each stored sample was taken, from stated rates or from time stamps."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pqiflow.errors import PqiflowError
from pqiflow.frames import Floats

_CHUNK = 1 << 17
_SHORTEST_RUN = 5
_SHORTEST_ROUGH_RUN = 64


class StampError(PqiflowError):
    """The time stamps cannot give a time axis."""

    def __init__(self, reason: str, row: int | None = None) -> None:
        super().__init__(reason)
        self.row = row


@dataclass(frozen=True)
class Timeline:
    """Knots between which time runs evenly with the sample number. Time starts at 0."""

    rows: Floats
    times: Floats
    error: float = 0.0  # how far the stamps scatter about it
    exact: bool = False  # a simulator's: every stamp is a knot, and a time may repeat

    @classmethod
    def at_rate(cls, count: int, rate_hz: float) -> "Timeline":
        """Return the timeline of `count` evenly spaced samples."""
        return cls.from_segments([(count, rate_hz)])

    @classmethod
    def from_segments(cls, segments: Sequence[tuple[int, float]]) -> "Timeline":
        """Return the timeline of consecutive (count, rate) segments."""
        knots: dict[int, float] = {}
        row, time = 0, 0.0
        for count, rate_hz in segments:
            if not 1e-9 < rate_hz < 1e15:
                raise PqiflowError(f"Its sample rate, {rate_hz:g} Hz, is impossible.")
            if count > 0:
                knots |= {row: time, row + count - 1: time + (count - 1) / rate_hz}
                row, time = row + count, time + count / rate_hz
        return cls(np.array(list(knots)).astype(float), np.array(list(knots.values())))

    def scaled(self, factor: float) -> "Timeline":
        """Return the timeline with every time multiplied by `factor`."""
        return replace(self, times=self.times * factor, error=self.error * factor)

    @property
    def usual_step(self) -> float:
        """The interval that the middle sample has, when they are sorted by it."""
        rows = np.diff(self.rows)
        if self.exact:  # most of a simulator's steps may be tiny ones, at its switchings
            return float(self.times[-1] / rows.sum())
        return weighted_quantile(np.diff(self.times) / rows, rows, 0.5)


def weighted_quantile(values: Floats, weights: Floats, share: float) -> float:
    """Return the value below which `share` of the weight lies."""
    order = np.argsort(values)
    totals = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(totals, share * totals[-1])]])


def fit_stamps(blocks: Iterable[Floats], *, most_totals: int = 0) -> Timeline:
    """Return the timeline behind stamps that may be rounded, repeated or blank (NaN).

    Rounding and jitter are smoothed away; jumps and changes of rate are kept. Memory grows with
    the number of those, and not with the number of stamps. Up to `most_totals` closing rows
    without a stamp are left out.
    """
    knots: list[tuple[float, float]] = []
    count, error, origin, latest = 0, 0.0, np.nan, -np.inf
    for chunk in _chunks(blocks):
        rows = np.flatnonzero(np.isfinite(chunk))
        stamps, rows, count = chunk[rows], rows + count, count + len(chunk)
        if not len(rows):
            continue
        stamps = in_order(stamps, rows, latest)
        origin, latest = stamps[0] if np.isnan(origin) else origin, stamps[-1]
        if not latest - origin < 1e30:
            raise StampError("The time is out of range", int(rows[np.diff(stamps).argmax() + 1]))
        last_stamped = int(rows[-1])
        found, scatter = _fit_chunk(rows, stamps - origin)
        error = max(error, scatter)
        _join(knots, found, error)
    if len(knots) < 2:
        raise StampError("Its time stamps are blank, or too coarse to give a sample rate.")

    rows, times = np.array(knots).T
    rising = np.append(True, times[1:] > np.maximum.accumulate(times)[:-1])
    rows, times = rows[rising], times[rising]
    if len(rows) < 2:
        raise StampError("Its time stamps do not advance.")
    # Rows before the first stamp and after the last one go on at the same pace.
    last_row = last_stamped if count - 1 - last_stamped <= most_totals else count - 1
    for end, inner, row in ((0, 1, 0), (-1, -2, last_row)):
        times[end] += (row - rows[end]) * (times[end] - times[inner]) / (rows[end] - rows[inner])
        rows[end] = row
    return Timeline(rows, times - times[0], error)


def in_order(stamps: Floats, rows: np.ndarray, latest: float = -np.inf) -> Floats:
    """Return the stamps of these rows, which follow `latest`, unless they go backwards."""
    # Two sums for one instant may differ in their last bits.
    if (backwards := np.diff(stamps, prepend=latest) < -1e-12).any():
        if backwards.mean() > 0.9:
            raise StampError("Its rows run from the latest to the earliest: sort them by time.")
        raise StampError("The time goes backwards", int(rows[backwards.argmax()]))
    return np.maximum.accumulate(stamps)


def _chunks(blocks: Iterable[Floats]) -> Iterator[Floats]:
    """Regroup blocks so that no chunk is short, unless the whole record is."""
    held = np.empty(0)
    for block in blocks:
        held = np.concatenate([held, block])
        while len(held) >= 2 * _CHUNK:
            yield held[:_CHUNK]
            held = held[_CHUNK:]
    repeated = np.diff(held[-100:]) == 0
    if repeated.sum() == 1 and repeated[-1]:  # many simulators write their last row twice
        held[-1] = np.nan
    yield held


def _join(knots: list[tuple[float, float]], more: list[tuple[float, float]], error: float) -> None:
    """Append a chunk's knots, leaving out the two at the seam if the line runs straight on."""
    if len(knots) >= 2 and len(more) >= 2:
        rows, times = np.array(knots[-2:] + more[:2]).T
        step = (times[3] - times[0]) / (rows[3] - rows[0])
        off_line = abs(times - times[0] - (rows - rows[0]) * step).max()
        if off_line <= np.clip(2 * error, 0.02 * step, 0.25 * step):
            del knots[-1], more[0]
    knots += more


def _fit_chunk(rows: np.ndarray, stamps: Floats) -> tuple[list[tuple[float, float]], float]:
    """Return the knots of a chunk, and the largest scatter about any straight run."""
    # Where a coarse stamp repeats, it is the time of the middle of its group of rows.
    starts = np.flatnonzero(np.diff(stamps, prepend=-np.inf))
    firsts, lasts = rows[starts], rows[np.append(starts[1:], len(rows)) - 1]
    middles, stamps = (firsts + lasts) / 2, stamps[starts]
    repeats = len(rows) - len(starts) >= 8
    if repeats:  # the groups at the ends are not whole
        if len(starts) < 4:
            return [], 0.0
        firsts[1], lasts[-2] = firsts[0], lasts[-1]
        firsts, lasts, middles, stamps = firsts[1:-1], lasts[1:-1], middles[1:-1], stamps[1:-1]

    knots: list[tuple[float, float]] = []
    error, spans = 0.0, [(0, len(stamps))]
    while spans:
        a, b = spans.pop()
        k, t = middles[a:b], stamps[a:b]
        if b - a >= _SHORTEST_RUN or (repeats and b - a == len(stamps)):
            step = np.dot(k - k.mean(), t - t.mean()) / np.dot(k - k.mean(), k - k.mean())
            residuals = t - t.mean() - step * (k - k.mean())
            if _is_straight(t, residuals, step, repeats):
                knots += [
                    (row, t.mean() + step * (row - k.mean())) for row in (firsts[a], lasts[b - 1])
                ]
                error = max(error, abs(residuals).max())
                continue
            if len(cuts := _cuts(k, t, residuals)) <= max(8, len(t) // 8):
                edges = [a, *(a + cuts).tolist(), b]
                spans += reversed(list(pairwise(edges)))
                continue
        knots += zip(k.tolist(), t.tolist(), strict=True)
    return knots, float(error)


def _is_straight(stamps: Floats, residuals: Floats, step: float, repeats: bool) -> bool:
    """Return whether the stamps leave their line by no more than rounding or jitter explains."""
    wobbles = abs(np.diff(residuals))
    wobble, scatter = wobbles.max(), abs(residuals).max()
    if wobble < (1.2 if repeats else 0.3) * step:
        return bool(scatter <= max(0.02 * step, 1.5 * wobble, repeats * 0.75 * step))
    if len(stamps) < _SHORTEST_ROUGH_RUN or (wobbles > wobble / 3).sum() < 6:
        return False
    # Rows lost at regular intervals look like rounding, but rounding is to a power of ten.
    intervals = np.diff(stamps)
    multiples, exponent = intervals / intervals.min(), np.log10(intervals.min())
    lost_rows = abs(multiples - multiples.round()).max() < 0.1
    lost_rows &= abs(exponent - exponent.round()) > 0.002
    return bool(scatter <= 1.1 * wobble and wobble < 2 * step * (1 + 9 * repeats) and not lost_rows)


def _cuts(rows: Floats, stamps: Floats, residuals: Floats) -> np.ndarray:
    """Return where to divide a crooked span: at its largest jumps, or else where it bends most."""
    steps = np.diff(stamps) / np.diff(rows)
    usual = np.median(steps)
    surprises = abs(steps - usual) * np.diff(rows)
    jumps = np.flatnonzero(surprises > max(0.4 * usual, surprises.max() / 2))
    if len(jumps) and np.mean(np.diff(jumps, prepend=-2) == 1) < 0.9:
        return jumps + 1
    chord = np.interp(rows, rows[[0, -1]], residuals[[0, -1]])
    margin = max(1, len(rows) // 64)
    return np.array([abs(residuals - chord).argmax()]).clip(margin, len(rows) - margin)
