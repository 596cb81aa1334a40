"""Fit a stretch's tones, and refine all their frequencies together by Gauss-Newton steps."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from pqiflow.dsp.tones.ipdft import strongest_frequency
from pqiflow.dsp.tones.least_squares import ToneBasis, phase_drift
from pqiflow.dsp.tones.model import (
    F1_RANGE,
    RESOLVED_BINS,
    SHORT_CYCLES,
    Fit,
    Stretch,
    Tones,
    Tuning,
)
from pqiflow.frames import Complexes, Floats

# A tuning is kept while no tone's drift leaves more than these shares of its channel. The remainder
# holds that much with ease, though it cannot continue an interharmonic's part beyond the ends.
_KEPT_HARMONIC_SHARE, _KEPT_INTERHARMONIC_SHARE = 0.003, 0.001
_KEPT_RADIANS = 0.15  # nor may a faint interharmonic drift further than this
_LAST_STEP_SHARE = 4e-4  # what a step may leave, which grows with the square of the drift
_MOST_STEPS = 6


def first_fit(stretch: Stretch, known: Tuning | None, harmonics: int) -> Fit:
    """Fit the frequencies that are `known` from the stretch before, or else the fundamental."""
    if known is None:
        return refit(stretch, _fundamental_alone(stretch, harmonics), inherit=False)
    if known.orders[-1] > (top := stretch.top_order(known.f1)):
        known = replace(known, orders=known.orders[known.orders <= top])
    # A step may be what pulls at the frequencies, so they move far only once there is none.
    return refit(stretch, known, most_steps=0)


def refit(
    stretch: Stretch, tuning: Tuning, *, inherit: bool = True, most_steps: int = _MOST_STEPS
) -> Fit:
    """Fit the amplitudes, and move the frequencies until they fit too.

    With `most_steps=0` a tuning that still fits is kept, and otherwise moved only a little.
    """
    may_move_f1 = not inherit or stretch.cycles >= SHORT_CYCLES
    for step in range(most_steps + 1):
        basis = _basis(tuning, stretch.length, stretch.fs, may_move_f1)
        amplitudes, changes = basis.fit(stretch.data)
        sizes = abs(amplitudes) * (0.5**0.5 / stretch.scales)[:, None]
        tones = Tones(tuning, amplitudes, stretch.middle_s, stretch.levels, sizes)
        drift = _drift(stretch, tones, basis, changes)
        largest = np.maximum.reduce(sizes)
        settled = _still_fits(tuning, drift, largest) if most_steps == 0 else not drift.any()
        if settled:
            break
        settled = max((drift * drift * largest).tolist()) < _LAST_STEP_SHARE
        if settled:
            # After so small a step the amplitudes still hold.
            tones = replace(tones, tuning=_moved(stretch, tuning, drift))
            basis = _basis(tones.tuning, stretch.length, stretch.fs, may_move_f1)
        if settled or step == most_steps:
            break
        tuning = _moved(stretch, tuning, drift)
    waves = basis.synthesize(tones.amplitudes)
    remainder = np.subtract(stretch.data, waves, out=waves).astype(np.float32)
    measured_hz = (tuning.hz + drift / (np.pi * stretch.duration_s))[len(tuning.orders) :]
    return Fit(tones, remainder, np.sort(measured_hz), settled)


def relock(stretch: Stretch, fit: Fit, harmonics: int) -> Fit:
    """Return `fit` with settled frequencies, starting afresh if it has lost the fundamental."""
    share = max(_fundamental_shares(stretch, fit.tones))
    if stretch.cycles >= 3 and share < 0.7:
        fresh = _fundamental_alone(stretch, harmonics)
        if abs(fresh.f1 - fit.tones.tuning.f1) * stretch.duration_s > 0.3:
            other = refit(stretch, fresh, inherit=False)
            if max(_fundamental_shares(stretch, other.tones)) > share + 0.1:
                return other
    return fit if fit.settled else refit(stretch, fit.tones.tuning)


def remainder_if_unchanged(stretch: Stretch, fit: Fit, known: Tones, least: float) -> Floats | None:
    """Return the remainder had the `known` interharmonics gone on, if one changed by `least`.

    A fit across an interharmonic's end is wrong on both sides. This remainder is quiet before it.
    """
    tuning, count = fit.tones.tuning, len(known.tuning.orders)
    same_tones = tuning.orders is known.tuning.orders and len(tuning.hz) == len(known.tuning.hz)
    if not same_tones or len(tuning.hz) == count:
        return None
    turned = np.exp(2j * np.pi * (stretch.middle_s - known.middle_s) * known.tuning.hz)
    change = fit.tones.amplitudes - known.amplitudes * turned
    change[:, :count] = 0
    if max((np.maximum.reduce(abs(change), axis=1) / stretch.scales).tolist()) < least:
        return None
    basis = _basis(tuning, stretch.length, stretch.fs, stretch.cycles >= SHORT_CYCLES)
    return fit.remainder + basis.synthesize(change).astype(np.float32)


def _fundamental_shares(stretch: Stretch, tones: Tones) -> tuple[float, float]:
    """Return the fundamental's share of the voltages' power, and of the currents'."""
    first, whole = (
        (tones.sizes[:, 1] ** 2).tolist(),
        ((stretch.levels / stretch.scales) ** 2).tolist(),
    )
    u, i = slice(stretch.phases), slice(stretch.phases, None)
    return sum(first[u]) / (sum(whole[u]) or 1), sum(first[i]) / (sum(whole[i]) or 1)


def _fundamental_alone(stretch: Stretch, harmonics: int) -> Tuning:
    low_hz, high_hz = (stretch.f0 * limit for limit in F1_RANGE)
    kinds = (kind for kind in np.split(stretch.data, [stretch.phases]) if len(kind))
    found = (strongest_frequency(kind, stretch.fs, low_hz, high_hz) for kind in kinds)
    f1 = next(filter(None, found), stretch.f0)
    # Over a few cycles even a faint harmonic would pull at f1, so all are fitted.
    top = min(harmonics, stretch.top_order(f1)) if stretch.cycles < 10 else 1
    return Tuning(f1, np.arange(top + 1), np.zeros(0))


@lru_cache(maxsize=64)
def _basis(tuning: Tuning, length: int, fs: float, may_move_f1: bool) -> ToneBasis:
    """Return the basis in which the tones are free whose frequency these samples can tell."""
    duration_s = length / fs
    free = len(tuning.orders) + np.flatnonzero(tuning.clearances_hz * duration_s >= RESOLVED_BINS)
    nearest_hz = min(abs(tuning.interharmonics_hz - tuning.f1).tolist(), default=np.inf)
    if may_move_f1 and nearest_hz * duration_s >= 1:
        free = np.concatenate([[1], free])
    return ToneBasis(tuning.hz * (2 * np.pi / fs), length, free)


def _drift(stretch: Stretch, tones: Tones, basis: ToneBasis, changes: Complexes) -> Floats:
    """Return how far each tone runs ahead of its frequency over half the stretch, in radians."""
    free, orders = basis.free, tones.tuning.orders
    drift = np.zeros(tones.amplitudes.shape[1])
    if len(free):
        weights = (stretch.scales[:, None] ** -2).repeat(len(free), axis=1)
        if free[0] == 1:
            # The voltage sets f1. The current stands in when it is gone, and noise never does.
            u_share, i_share = _fundamental_shares(stretch, tones)
            if u_share > 0.1 or i_share < 0.1:
                weights[stretch.phases if u_share > 0.1 else 0 :, 0] = 0
        drift[free] = phase_drift(tones.amplitudes.take(free, axis=1), changes, weights)
        drift[: len(orders)] = orders * drift[1]
    return drift


def _still_fits(tuning: Tuning, drift: Floats, sizes: Floats) -> bool:
    count, pairs = len(tuning.orders), list(zip(abs(drift).tolist(), sizes.tolist(), strict=True))
    return all(radians * size < _KEPT_HARMONIC_SHARE for radians, size in pairs[:count]) and all(
        radians * size < _KEPT_INTERHARMONIC_SHARE and radians < _KEPT_RADIANS
        for radians, size in pairs[count:]
    )


def _moved(stretch: Stretch, tuning: Tuning, drift: Floats) -> Tuning:
    hz = tuning.hz + drift / (np.pi * stretch.duration_s)
    f1 = min(max(float(hz[1]), F1_RANGE[0] * stretch.f0), F1_RANGE[1] * stretch.f0)
    others_hz = np.minimum(abs(hz[len(tuning.orders) :]), stretch.fs / 2 - 1 / stretch.duration_s)
    others_hz.sort()
    return Tuning(f1, tuning.orders, others_hz)
