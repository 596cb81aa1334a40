"""Search the remainder of a fit for the tones that it lacks."""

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


def visible_harmonics(
    segment: Segment, spectrum: HannSpectrum, f1: float, limits: SearchLimits
) -> tuple[Integers, Floats]:
    """Return the orders from the second up that stand out of a spectrum, and their sizes."""
    orders = np.arange(2, min(limits.harmonics, segment.top_order(f1)) + 1)
    bins = spectrum.bins(orders * f1)
    sizes = spectrum.magnitudes[:, bins]
    visible = sizes.max(axis=0) > HARMONIC_FLOOR
    if visible.any():
        nearby = spectrum.around(bins[visible], f1 / 2)
        least = np.maximum(HARMONIC_FLOOR, 4 * nearby[:, :, nearby.shape[2] // 4])
        visible[visible] = (sizes[:, visible] > least).any(axis=0)
    return orders[visible], sizes[:, visible]


def missing_harmonics(fit: Fit, limits: SearchLimits) -> Tones | None:
    """Return the harmonics that the remainder still shows, if there are any."""
    segment, tones = fit.segment, fit.tones
    if fit.remainder.peak < HARMONIC_FLOOR:
        return None
    orders, sizes = visible_harmonics(segment, fit.remainder.hann, tones.f1, limits)
    # What a sweeping tone leaves where it passes an order is no harmonic.
    reach_hz = abs(tones.sweep_hz_s) * tones.half_s * tones.is_interharmonic * (not fit.settled)
    passed = abs(orders[:, None] * tones.f1 - tones.hz) < 1.5 * reach_hz
    if not (new := ((orders[:, None] != tones.orders) & ~passed).all(axis=1)).any():
        return None
    orders, sweeps = orders[new], orders[new] * tones.sweep_hz_s[1]
    return Tones.expected(
        segment, orders, orders * tones.f1, sizes=sizes[:, new], sweep_hz_s=sweeps
    )


def missing_tones(fit: Fit, limits: SearchLimits) -> Tones | None:
    """Return the harmonics and interharmonics that the remainder still shows, if there are any."""
    harmonics, others = missing_harmonics(fit, limits), _interharmonic_peaks(fit, limits)
    return harmonics.joined(others) if harmonics and others else harmonics or others


def _interharmonic_peaks(fit: Fit, limits: SearchLimits) -> Tones | None:
    """Return the remainder's own tones, strongest first."""
    segment, tones, spectrum = fit.segment, fit.measured, fit.remainder.hann
    room = limits.most_interharmonics - np.count_nonzero(tones.is_interharmonic)
    floor = _NEW_TONE_MARGIN * limits.floor
    if room <= 0 or segment.cycles < SHORT_CYCLES or fit.remainder.peak < floor:
        return None
    top_hz = (min(limits.harmonics, segment.top_order(tones.f1)) + 0.5) * tones.f1
    strongest = spectrum.magnitudes[:, : int(top_hz / spectrum.bin_hz) + 2].max(axis=0)
    peaks = local_maxima(strongest, floor)
    hz = interpolate_peaks(strongest, peaks) * spectrum.bin_hz
    # Most peaks are faint harmonics, or what the fitted tones leave.
    spacing_hz = max(limits.spacing_hz, RESOLVED_BINS / segment.duration_s)
    known_hz = np.append(tones.hz[tones.is_interharmonic], segment.fs / 2)
    orders = peaks * (spectrum.bin_hz / tones.f1)
    apart = abs(orders - np.rint(orders)) * tones.f1 > spectrum.bin_hz
    apart &= abs(hz[:, None] - known_hz).min(axis=1) >= spacing_hz
    best = np.argsort(-strongest[peaks] * apart)[: min(apart.sum(), 4 * limits.most_interharmonics)]
    if not len(best):
        return None
    prominences = _prominences(spectrum, peaks[best], segment.f0, limits)
    best, prominences = best[prominences > _PROMINENT], prominences[prominences > _PROMINENT]
    if not len(best):
        return None
    peaks, hz = peaks[best], hz[best]
    channels = spectrum.magnitudes[:, peaks].argmax(axis=0)
    sweeps = spectrum.sweeps_hz_s(channels, peaks)
    # A slow sweep is left to the fit, as neighbours bias this estimate. A wild one is no tone.
    sweeps *= abs(sweeps) * segment.duration_s**2 > 3
    sweeps *= (segment.cycles >= LONG_CYCLES) & (abs(sweeps) < MOST_SWEEP * segment.f0**2)

    good = np.flatnonzero(clear_of_harmonics(fit, hz, sweeps, limits))
    if not len(good):
        return None
    chosen: list[int] = []
    for at in good[strongest[peaks[good]] > _skirt(fit, channels[good], hz[good])].tolist():
        if all(abs(hz[at] - hz[other]) >= spacing_hz for other in chosen):
            chosen.append(at)
    if not (chosen := chosen[:room]):
        return None
    return Tones.expected(
        segment,
        INTERHARMONIC,
        hz[chosen],
        sizes=spectrum.magnitudes[:, peaks[chosen]],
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
    centres = spectrum.bins(np.array([2 * tones.hz[nearest] - hz, tones.hz[nearest]]))
    near = spectrum.near(centres, np.arange(-2, 3))[channels, :, np.arange(len(hz))]
    mirrored, left = near[:, 0, 1:-1].max(axis=1), near[:, 1].max(axis=1)
    skirt = np.maximum(leakage, left * (abs(bins) < 6))
    # A harmonic's change shows on both sides of it, and a tone on one.
    return np.where(tones.orders[nearest] > 0, np.minimum(skirt, 2.5 * mirrored), skirt)


def clear_of_harmonics(fit: Fit, hz: Floats, sweeps_hz_s: Floats, limits: SearchLimits) -> Flags:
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
