"""Which tones a segment holds: those to add from its remainder, and those that are not there."""

from dataclasses import dataclass

import numpy as np

from pqiflow.dsp.tones.fit import Fit
from pqiflow.dsp.tones.ipdft import Bins, HannSpectrum, interpolate_peaks, local_maxima
from pqiflow.dsp.tones.model import (
    INTERHARMONIC,
    LONG_CYCLES,
    RESOLVED_BINS,
    SHORT_CYCLES,
    TERMS,
    Flags,
    Integers,
    Segment,
    Tones,
)
from pqiflow.dsp.tones.retuning import MOST_SWEEP
from pqiflow.frames import Floats

# A fainter harmonic needs no tone: its band of the remainder measures it just as well.
HARMONIC_FLOOR = 0.003
_PROMINENT = 7.0  # times the median nearby; white noise gets there in no bin of a million
_SIDE_LOBE = 0.05  # the Hann window's first side lobe is 0.027 of its peak
_ALWAYS_TRIED = 0.01  # so large a peak is worth a fit even where a crowd hides the noise
_CLEAR_OF_NOISE = 4.0  # a fitted tone over the remainder beside it
_NEW_TONE_MARGIN = 1.1  # or a tone at the limit would come and go with every window

_S = (np.arange(32) - 15.5) / 16
_TAPERED_TERMS = np.cos(np.pi / 2 * _S) ** 2 / 16 * _S ** np.arange(1, TERMS)[:, None]


@dataclass(frozen=True)
class SearchLimits:
    """What counts as a tone."""

    harmonics: int = 50
    most_interharmonics: int = 48
    floor: float = 0.001  # an interharmonic's least share of the voltage's or current's RMS
    spacing_hz: float = 4.5  # nearer to another tone, a new one is that tone's modulation


def visible_orders(spectrum: HannSpectrum, f1: float, top: int) -> Integers:
    """Return the harmonics from the second up that stand out of a spectrum."""
    orders = np.arange(2, top + 1)
    bins = spectrum.bins(orders * f1)
    sizes = spectrum.magnitudes[:, bins]
    large = sizes.max(axis=0) > HARMONIC_FLOOR
    if not large.any():
        return orders[:0]
    nearby = spectrum.around(bins[large], f1 / 2)
    noise = nearby[:, :, nearby.shape[2] // 4]
    return orders[large][(sizes[:, large] > np.maximum(HARMONIC_FLOOR, 4 * noise)).any(axis=0)]


def missing_harmonics(fit: Fit, limits: SearchLimits) -> Tones | None:
    """Return the harmonics that the remainder still shows, if there are any."""
    segment, tones = fit.segment, fit.tones
    orders = visible_orders(
        fit.remainder.hann, tones.f1, min(limits.harmonics, segment.top_order(tones.f1))
    )
    orders = orders[(orders[:, None] != tones.orders).all(axis=1)]
    if not len(orders):
        return None
    return Tones.silent(segment, orders, orders * tones.f1, sweep_hz_s=orders * tones.sweep_hz_s[1])


def missing_tones(fit: Fit, limits: SearchLimits) -> Tones | None:
    """Return the harmonics and interharmonics that the remainder still shows, if there are any."""
    segment, tones, spectrum = fit.segment, fit.measured, fit.remainder.hann
    top = min(limits.harmonics, segment.top_order(tones.f1))
    strongest = spectrum.magnitudes[:, : int((top + 0.5) * tones.f1 / spectrum.bin_hz) + 2].max(0)
    if strongest.max() < min(_NEW_TONE_MARGIN * limits.floor, HARMONIC_FLOOR):
        return None
    harmonics = missing_harmonics(fit, limits)
    others = _interharmonic_peaks(fit, strongest, limits)
    return harmonics.joined(others) if harmonics and others else harmonics or others


def noise_beside(fit: Fit) -> Floats:
    """Return the remainder's size at each tone, shaped (channels, tones).

    The fit has emptied the bins of the tone itself, so this is read on both sides of them. The
    geometric mean suits the steep skirt of a harmonic that changes.
    """
    tones, spectrum = fit.measured, fit.remainder.hann
    sides = spectrum.bins(tones.hz)[:, None] + np.array([-4, -3, 3, 4])
    near = spectrum.magnitudes[:, abs(sides).clip(max=spectrum.size - 1)]
    return np.asarray(np.sqrt((near[..., 0] + near[..., 1]) * (near[..., 2] + near[..., 3])) / 2)


def are_present(fit: Fit, noise: Floats, limits: SearchLimits) -> Flags:
    """Tell which tones stand clear of the `noise` beside them. A new one must also be apart."""
    tones = fit.measured
    present = (fit.sizes > np.maximum(_CLEAR_OF_NOISE * noise, limits.floor)).any(axis=0)
    present &= abs(tones.sweep_hz_s) < MOST_SWEEP * fit.segment.f0**2  # it chases something else
    new = tones.is_interharmonic & (tones.tracks == 0)
    if new.any():
        apart = _clear_of_harmonics(fit, tones.hz, tones.sweep_hz_s, limits)
        present &= ~new | (apart & ~are_twins(fit.segment, tones, limits.spacing_hz))
    return np.asarray(present | ~tones.is_interharmonic | tones.held)


def cancel_each_other(fit: Fit) -> bool:
    """Tell whether the tones hold much more energy than the samples, which no true ones do."""
    tones, segment = fit.tones, fit.segment
    time_s = tones.middle_s + tones.half_s * _S[2::4]
    squares = (abs(tones.analytic(time_s, (tones.orders != 0) & ~tones.held)) ** 2).mean(axis=0)
    return bool(
        (squares.sum(axis=1) / 2 > 1.3 * segment.levels**2 + (0.02 * segment.scales) ** 2).any()
    )


def are_twins(segment: Segment, tones: Tones, within_hz: float) -> Flags:
    """Tell which interharmonics lie this near one that is older or, failing that, larger."""
    rank = tones.sizes(segment.scales).max(axis=0) + 1e3 * (tones.tracks > 0)
    rank[~tones.is_interharmonic] = -1
    outranked = (tones.distances_hz < within_hz) & (rank[:, None] < rank)
    return np.asarray(tones.is_interharmonic & outranked.any(axis=1))


def _interharmonic_peaks(fit: Fit, strongest: Floats, limits: SearchLimits) -> Tones | None:
    """Return the remainder's own tones, strongest first."""
    segment, tones, spectrum = fit.segment, fit.measured, fit.remainder.hann
    room = limits.most_interharmonics - np.count_nonzero(tones.is_interharmonic)
    if room <= 0 or segment.cycles < SHORT_CYCLES:
        return None
    peaks = local_maxima(strongest, _NEW_TONE_MARGIN * limits.floor)
    peaks = peaks[np.argsort(-strongest[peaks])[: 4 * limits.most_interharmonics]]
    if not len(peaks):
        return None
    prominences = _prominences(spectrum, peaks, segment.f0, limits)
    peaks, prominences = peaks[prominences > _PROMINENT], prominences[prominences > _PROMINENT]
    if not len(peaks):
        return None
    hz = interpolate_peaks(strongest, peaks) * spectrum.bin_hz
    channels = spectrum.magnitudes[:, peaks].argmax(axis=0)
    sweeps = spectrum.sweeps_hz_s(channels, peaks)
    # A slow sweep is left to the fit, as neighbours bias this estimate. A wild one is no tone.
    sweeps *= abs(sweeps) * segment.duration_s**2 > 3
    sweeps *= (segment.cycles >= LONG_CYCLES) & (abs(sweeps) < MOST_SWEEP * segment.f0**2)

    spacing_hz = max(limits.spacing_hz, RESOLVED_BINS / segment.duration_s)
    good = _clear_of_harmonics(fit, hz, sweeps, limits) & (hz < segment.fs / 2 - spacing_hz)
    good &= strongest[peaks] > _skirt(fit, channels, hz)
    taken_hz = tones.hz[tones.is_interharmonic].tolist()
    chosen: list[int] = []
    for at in np.flatnonzero(good).tolist():
        if all(abs(hz[at] - other) >= spacing_hz for other in taken_hz):
            taken_hz.append(hz[at])
            chosen.append(at)
    if not (chosen := chosen[:room]):
        return None
    return Tones.silent(
        segment,
        INTERHARMONIC,
        hz[chosen],
        sweep_hz_s=sweeps[chosen],
        prominence=prominences[chosen],
    )


def _prominences(spectrum: HannSpectrum, peaks: Bins, f0: float, limits: SearchLimits) -> Floats:
    """Return how far each peak stands above the noise, or 0 if it is faint or a side lobe."""
    nearby = spectrum.around(peaks, f0 / 2)
    sizes, noise = spectrum.magnitudes[:, peaks], nearby[:, :, nearby.shape[2] // 2]
    if sizes.max() > _ALWAYS_TRIED:
        overall = np.sort(spectrum.magnitudes)[:, spectrum.size // 4, None]
        crowded = np.minimum(noise, np.maximum(overall, sizes / (1.5 * _PROMINENT)))
        noise = np.where(sizes > _ALWAYS_TRIED, crowded, noise)
    least = _NEW_TONE_MARGIN * np.maximum(_SIDE_LOBE * nearby[:, :, -1], limits.floor)
    return np.asarray((sizes / (noise + 1e-9) * (sizes > least)).max(axis=0))


def _skirt(fit: Fit, channels: Bins, hz: Floats) -> Floats:
    """Return what the change of the nearest tone may put at these frequencies of the spectrum.

    Its envelope leaks, and what the envelope could not follow lies a few bins to both sides.
    """
    tones, segment, spectrum = fit.tones, fit.segment, fit.remainder.hann
    nearest = abs(hz[:, None] - tones.hz).argmin(axis=1)
    bins = (hz - tones.hz[nearest]) * segment.duration_s
    changes = tones.envelopes[channels, 1:, nearest] @ _TAPERED_TERMS
    turns = (bins[:, None] + [-0.25, 0.25])[:, :, None] * _S / 2  # two places, as leakage has nulls
    leakage = abs((changes[:, None] * np.exp(-2j * np.pi * turns)).sum(axis=2)).max(axis=1)
    leakage *= (abs(bins) < 12) * 0.5**0.5 / segment.scales[channels]
    mirror = abs(spectrum.bins(2 * tones.hz[nearest] - hz)[:, None] + np.arange(-1, 2))
    mirrored = spectrum.magnitudes[channels[:, None], mirror.clip(max=spectrum.size - 1)].max(
        axis=1
    )
    inner = abs(spectrum.bins(tones.hz[nearest])[:, None] + np.arange(-2, 3))
    left = spectrum.magnitudes[channels[:, None], inner.clip(max=spectrum.size - 1)].max(axis=1)
    skirt = np.maximum(leakage, left * (abs(bins) < 6))
    # A harmonic's change shows on both sides of it, and a tone on one.
    return np.where(tones.orders[nearest] > 0, np.minimum(skirt, 2.5 * mirrored), skirt)


def _clear_of_harmonics(fit: Fit, hz: Floats, sweeps_hz_s: Floats, limits: SearchLimits) -> Flags:
    """Tell which tones lie outside the nearest harmonic's own sidebands.

    While f1 swings, harmonic h swings h times as far.
    """
    tones, segment, spectrum = fit.measured, fit.segment, fit.remainder.hann
    first, last = (int((tones.f1 * side) / spectrum.bin_hz) + 1 for side in (0.92, 1.08))
    offsets_hz = np.arange(first, min(last, spectrum.size)) * spectrum.bin_hz - tones.f1
    sidebands = spectrum.magnitudes[: segment.phases, first:last] * offsets_hz
    bend = abs(fit.tones.envelopes[: segment.phases, 3, 1]).max() / segment.scales[0]
    swing_hz = (np.sum(sidebands**2) / (1.5 * segment.phases)) ** 0.5 + bend / (20 * tones.half_s)
    swing_hz += abs(tones.sweep_hz_s[1]) * tones.half_s / 2
    least_hz = max(limits.spacing_hz, RESOLVED_BINS / segment.duration_s)
    least_hz = np.minimum(least_hz + 2.5 * np.rint(hz / tones.f1) * swing_hz, 0.45 * tones.f1)
    return np.asarray(tones.harmonic_distances_hz(hz, sweeps_hz_s) >= least_hz)
