"""Move carriers to where their envelopes point.

An envelope's logarithmic derivative is its growth plus j times its frequency. A parabola through
that, weighted by each channel's signal-to-noise ratio, corrects the frequency, sweep and bend.
"""

from dataclasses import replace

import numpy as np

from pqiflow.dsp.tones.model import (
    F1_RANGE,
    LONG_CYCLES,
    TERMS,
    Integers,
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

# The instants at which an envelope is read, and their weights in each moment.
_S = np.linspace(-0.8, 0.8, 21)
_VALUES = _S[:, None] ** np.arange(TERMS)
_SLOPES = np.arange(TERMS) * _S[:, None] ** np.array([0, 0, 1, 2])
_MOMENTS = np.cos(np.pi / 2 * _S) ** 2 * _S ** np.arange(5)[:, None]
_MOMENTS /= _MOMENTS[0].sum()
_HANKEL = np.arange(3)[:, None] + np.arange(3)
# The noise of each coefficient of the parabola, over that of the phase.
_NOISE_GAINS = np.array([4.0, 20.0, 80.0])[:, None]


def retune(tones: Tones, remainder: Remainder, noise: Floats, terms: Integers) -> Tones:
    """Return the tones with better carriers, and constant envelopes.

    `noise` is each channel's RMS. `terms` tells how many each envelope had, or is 0 for a carrier
    that stays. The harmonics follow the fundamental.
    """
    segment, half_s, free = remainder.segment, tones.half_s, np.flatnonzero(terms)
    weights = np.repeat(noise[:, None] ** -2, len(free), axis=1)
    if terms[1]:
        # The voltage sets f1. The current stands in when it is gone, and noise never does.
        u_share, i_share = fundamental_shares(segment, tones)
        if u_share > 0.1 or i_share < 0.1:
            weights[segment.phases if u_share > 0.1 else 0 :, 0] = 0
    values, slopes = _VALUES @ tones.envelopes[:, :, free], _SLOPES @ tones.envelopes[:, :, free]
    others = tones.is_interharmonic[free] & (terms[free] > 2)
    sizes = tones.sizes(segment.scales)
    least = OUTRUN * sizes[:, free].max(axis=0)
    if segment.cycles >= LONG_CYCLES and others.any() and remainder.peak > least[others].min():
        outrun = others & (remainder.own_share(tones, free).max(axis=0) > least)
        if outrun.any():
            more_values, more_slopes = _band_around(tones, free[outrun], remainder)
            values[:, :, outrun] += more_values
            slopes[:, :, outrun] += more_slopes

    # Only the interharmonics of a long segment get all three coefficients.
    degrees = np.minimum(terms[free] - 1, (2 + tones.is_interharmonic[free]))
    used = (
        np.arange(3) < (degrees if segment.cycles >= LONG_CYCLES else degrees.clip(max=1))[:, None]
    )
    weighted = values.conj() * weights[:, None]
    moments = (_MOMENTS @ (weighted * values).real.sum(axis=0)).T + 1e-100 * _MOMENTS.sum(axis=1)
    normal = np.where(used[:, None] & used[:, :, None], moments[:, _HANKEL], np.eye(3))
    sums = (_MOMENTS[:3] @ (weighted * slopes).sum(axis=0)).T * used
    radians = np.linalg.solve(normal, sums.imag[:, :, None])[:, :, 0].T

    to_radians = 2 * np.pi * np.array([[half_s], [half_s**2], [half_s**3 / 2]])
    laws = np.array([tones.hz, tones.sweep_hz_s, tones.bend_hz_s2])
    growth = tones.growth_per_s.copy()
    radians += laws[:, free] * to_radians
    if segment.cycles >= LONG_CYCLES:
        # A change that noise could have caused would only spoil the forecast.
        doubt = _NOISE_GAINS * np.sqrt(SIGNIFICANT / segment.length / moments[:, 0])
        radians[1:] *= abs(radians[1:]) > doubt[1:]
        radians[1:] *= used.T[1:] | tones.is_interharmonic[free]  # the grid's sweep does not last
        # While a carrier is far off, its envelope says little of growth.
        in_tune = abs(sums[:, 0].imag) < _IN_TUNE_RADIANS * moments[:, 0]
        nepers = growth[free] * half_s + sums[:, 0].real / moments[:, 0] * in_tune
        growth[free] = (
            nepers.clip(-_MOST_GROWTH, _MOST_GROWTH) * ((abs(nepers) > doubt[0]) & others) / half_s
        )
    laws[:, free] = radians / to_radians
    most_sweep = MOST_SWEEP * segment.f0**2
    laws[0, 1] = min(max(laws[0, 1], F1_RANGE[0] * segment.f0), F1_RANGE[1] * segment.f0)
    laws[1], laws[2] = (
        laws[1].clip(-most_sweep, most_sweep),
        laws[2].clip(-most_sweep / half_s, most_sweep / half_s),
    )
    hz, sweep, bend = np.where(tones.is_interharmonic, laws, laws[:, 1:2] * tones.orders)
    amplitudes = tones.amplitudes * np.exp((abs(growth) - abs(tones.growth_per_s)) * half_s)
    prominence = tones.prominence
    if tones.is_interharmonic.any():
        prominence = sizes.max(axis=0) / remainder.peak
        if prominence[tones.is_interharmonic].min() < PROMINENT_ENOUGH:
            prominence = (sizes / remainder.noise_around(tones.hz)).max(axis=0)
    return replace(
        tones,
        prominence=prominence,
        hz=hz,
        sweep_hz_s=sweep,
        bend_hz_s2=bend,
        growth_per_s=growth,
        envelopes=constant_envelopes(amplitudes),
    )


def _band_around(
    tones: Tones, which: Integers, remainder: Remainder
) -> tuple[Complexes, Complexes]:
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
    values = np.einsum("ckb,skb->csk", phasors, waves)
    return values, np.einsum("ckb,skb->csk", phasors, waves * rates) * tones.half_s
