"""Move carriers to where their envelopes point.

An envelope's logarithmic derivative is its growth plus j times its frequency. A parabola through
that, weighted by each channel's signal-to-noise ratio, corrects the frequency, sweep and bend.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pqiflow.dsp.tones.model import (
    F1_RANGE,
    LONG_CYCLES,
    TERMS,
    Integers,
    Segment,
    Tones,
    constant_envelopes,
    fundamental_shares,
)
from pqiflow.dsp.tones.remainder import Remainder
from pqiflow.dsp.tones.selection import SIGNIFICANT
from pqiflow.dsp.unit_phasors import unit_phasors
from pqiflow.frames import Complexes, Floats

MOST_SWEEP = 0.04  # times the nominal frequency squared: 100 Hz/s at 50 Hz
_MOST_GROWTH = 2.0  # nepers in half a segment
OUTRUN = 0.03  # a tone that leaves this share of itself has outrun its envelope
# A tone that barely stands out would follow the noise if it could sweep.
PROMINENT_ENOUGH = 15.0
_IN_TUNE_RADIANS = 1.5  # over half a segment
_CAPTURE_BINS = np.arange(-8, 9)

# The instants at which an envelope's values and slopes are read, and their weights in each moment.
_S = np.linspace(-0.8, 0.8, 21)
_READINGS = np.array(
    [_S[:, None] ** np.arange(TERMS), np.arange(TERMS) * _S[:, None] ** np.array([0, 0, 1, 2])]
)[:, None].astype(complex)
_MOMENTS = np.cos(np.pi / 2 * _S) ** 2 * _S ** np.arange(5)[:, None]
_MOMENTS /= _MOMENTS[0].sum()
_LEAST_ENERGY = 1e-100  # so that an empty envelope divides by no zero
# The noise of each coefficient of the parabola, over that of the phase.
_GROWTH_NOISE, _SWEEP_NOISE, _BEND_NOISE = 4.0, 20.0, 80.0


def retune(tones: Tones, remainder: Remainder, noise: Floats, terms: Integers) -> Tones:
    """Return the tones with better carriers, and constant envelopes.

    `noise` is each channel's RMS. `terms` tells how many each envelope had, or is 0 for a carrier
    that stays. The harmonics follow the fundamental.
    """
    segment, free = remainder.segment, np.flatnonzero(terms)
    readings = _READINGS @ tones.envelopes[:, :, free]  # (values and slopes, channels, s, free)
    envelopes = constant_envelopes(tones.amplitudes)
    if (outrun := _outrun(tones, remainder, terms)) is not None:
        missed = _band_around(tones, outrun, remainder)
        readings[..., np.searchsorted(free, outrun)] += missed
        envelopes[:, 0, outrun] += missed[0, :, len(_S) // 2]
    products = readings * (readings[0].conj() / (noise * noise)[:, None, None])
    if terms[1]:
        # The voltage sets f1. The current stands in when it is gone, and noise never does.
        u_share, i_share = fundamental_shares(segment, tones)
        if u_share > 0.1 or i_share < 0.1:
            products[:, segment.phases if u_share > 0.1 else 0 :, :, 0] = 0
    energies, slopes = products.sum(axis=1)
    moments = (_MOMENTS @ (energies.real + _LEAST_ENERGY)).T.tolist()
    sums = (_MOMENTS[:3] @ slopes).T.tolist()

    laws = tones.laws.copy()
    for at, *measured in zip(free.tolist(), moments, sums, strict=True):
        old = _Law(*laws[:, at].tolist())
        laws[:, at] = new = _corrected(old, segment, int(terms[at]), at == 1, *measured)
        if old.growth_per_s != new.growth_per_s:  # a carrier peaks at 1
            nepers = (abs(new.growth_per_s) - abs(old.growth_per_s)) * tones.half_s
            envelopes[:, 0, at] *= math.exp(nepers)
    carriers = np.where(tones.is_interharmonic, laws[:3], laws[:3, 1:2] * tones.orders)
    return replace(
        tones,
        prominence=_prominence(tones, remainder),
        hz=carriers[0],
        sweep_hz_s=carriers[1],
        bend_hz_s2=carriers[2],
        growth_per_s=laws[3],
        envelopes=envelopes,
    )


class _Law(NamedTuple):
    """How one carrier moves."""

    hz: float
    sweep_hz_s: float
    bend_hz_s2: float
    growth_per_s: float


def _corrected(
    law: _Law,
    segment: Segment,
    terms: int,
    is_fundamental: bool,
    moments: list[float],
    sums: list[complex],
) -> _Law:
    """Return the carrier that an envelope points to.

    `moments` are those of the envelope's energy over the noise's, and `sums` those of its slope.
    """
    half_s, is_long = segment.duration_s / 2, segment.cycles >= LONG_CYCLES
    # Only the interharmonics of a long segment get all three coefficients.
    count = min(terms - 1, 2 if is_fundamental else 3) if is_long else 1
    drift, bow, twist = _parabola(moments, [each.imag for each in sums], count)
    hz = law.hz + drift / (2 * np.pi * half_s)
    bow += law.sweep_hz_s * 2 * np.pi * half_s**2
    twist += law.bend_hz_s2 * np.pi * half_s**3
    nepers = law.growth_per_s * half_s
    if is_long:
        # A change that noise could have caused would only spoil the forecast.
        doubt = math.sqrt(SIGNIFICANT / segment.length / moments[0])
        # Nor does the grid's sweep last, so it is kept only where it was measured.
        bow *= abs(bow) > _SWEEP_NOISE * doubt and (count > 1 or not is_fundamental)
        twist *= abs(twist) > _BEND_NOISE * doubt and not is_fundamental
        # While a carrier is far off, its envelope says little of growth.
        if abs(sums[0].imag) < _IN_TUNE_RADIANS * moments[0]:
            nepers += sums[0].real / moments[0]
        grows = abs(nepers) > _GROWTH_NOISE * doubt and terms > 2 and not is_fundamental
        nepers = _limited(nepers, _MOST_GROWTH) * grows
    if is_fundamental:
        hz = min(max(hz, F1_RANGE[0] * segment.f0), F1_RANGE[1] * segment.f0)
    most_sweep = MOST_SWEEP * segment.f0**2
    return _Law(
        hz,
        _limited(bow / (2 * np.pi * half_s**2), most_sweep),
        _limited(twist / (np.pi * half_s**3), most_sweep / half_s),
        nepers / half_s,
    )


def _parabola(moments: list[float], sums: list[float], count: int) -> tuple[float, float, float]:
    """Solve the normal equations of a polynomial with `count` coefficients, by elimination."""
    (m0, m1, m2, m3, m4), (y0, y1, y2) = moments, sums
    spread, skew, y1 = m2 - m1 * m1 / m0, m3 - m1 * m2 / m0, y1 - m1 * y0 / m0
    second = first = 0.0
    if count > 2:
        second = (y2 - m2 * y0 / m0 - skew * y1 / spread) / (m4 - m2 * m2 / m0 - skew**2 / spread)
    if count > 1:
        first = (y1 - skew * second) / spread
    return (y0 - m1 * first - m2 * second) / m0, first, second


def _limited(value: float, most: float) -> float:
    return min(max(value, -most), most)


def _outrun(tones: Tones, remainder: Remainder, terms: Integers) -> Integers | None:
    """Return the interharmonics that have moved further than their envelopes could follow."""
    if remainder.segment.cycles < LONG_CYCLES or not tones.has_interharmonics:
        return None
    least = OUTRUN * tones.strengths
    which = np.flatnonzero(tones.is_interharmonic & (terms > 2) & (least < remainder.peak))
    if len(which):
        which = which[remainder.own_share(tones, which).max(axis=0) > least[which]]
    return which if len(which) else None


def _prominence(tones: Tones, remainder: Remainder) -> Floats:
    """Return each tone's size over the noise around it, or a lower bound where that is enough."""
    if not tones.has_interharmonics:
        return tones.prominence
    at_least = tones.strengths / remainder.peak
    if at_least[tones.is_interharmonic].min() >= PROMINENT_ENOUGH:
        return at_least
    return np.asarray((tones.sizes / remainder.noise_around(tones.hz)).max(axis=0))


def _band_around(tones: Tones, which: Integers, remainder: Remainder) -> Complexes:
    """Return the remainder near some tones as more of their envelopes: its values and slopes."""
    spectrum, tau, some = remainder.spectrum, _S * tones.half_s, tones.take(which)
    bins = np.rint(some.hz / spectrum.bin_hz).astype(np.intp)[:, None] + _CAPTURE_BINS
    hz = bins * spectrum.bin_hz
    # Each bin belongs to the nearest tone.
    mine = (abs(hz[:, :, None] - tones.hz).argmin(axis=2) == which[:, None]) & (bins > 0)
    phasors = spectrum.phasors.take(bins, axis=1, mode="clip") * (mine * 2**0.5)
    turns = (tau + tones.middle_s - spectrum.start_s)[:, None, None] * hz
    waves = (
        unit_phasors(turns - some.turns(tau[:, None])[:, :, None]) / some.gains(tau).T[:, :, None]
    )
    carriers_hz = some.hz + tau[:, None] * (some.sweep_hz_s + tau[:, None] / 2 * some.bend_hz_s2)
    rates = 2j * np.pi * (hz - carriers_hz[:, :, None]) - some.growth_per_s[:, None]
    readings = np.array([waves, waves * rates * tones.half_s])
    return np.asarray(np.einsum("ckb,rskb->rcsk", phasors, readings))
