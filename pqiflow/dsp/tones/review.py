"""Judge each fitted interharmonic: it is present, it is gone, or it is hard to see.

A tone is dropped when it is gone, not when it is hard to see. Then it is held on its forecast.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pqiflow.dsp.tones.fit import Fit
from pqiflow.dsp.tones.model import (
    FAINT_SHARE,
    LONG_CYCLES,
    RESOLVED_BINS,
    SHORT_CYCLES,
    Flags,
    Integers,
    Segment,
    Tones,
)
from pqiflow.dsp.tones.retuning import MOST_SWEEP
from pqiflow.dsp.tones.search import SearchLimits, clear_of_harmonics
from pqiflow.dsp.tones.tracks import Tracks
from pqiflow.frames import Floats

_CLEAR_OF_NOISE = 4.0  # a tone that is present, over the remainder beside it
_WELL_KNOWN = 30.0  # one whose forecast can stand in for it, over the remainder when last measured
_POOR_FIT = 0.03  # the remainder, as a share of the scale
_MOST_LEFT = 0.2  # of a tone, in the remainder beside it
_MOST_ENERGY = 1.3  # of the tones, over that of the samples; with more they cancel each other
_LEAST_SWEEP_RADIANS = 0.05  # over half a segment
_PLACES = np.linspace(-0.85, 0.85, 8)  # within a segment, where the tones' energy is read


class Verdict(NamedTuple):
    """Which tones of a fit stay as they are, and the forecasts that replace some of the others."""

    keep: Flags
    hold: Tones


def review(
    fit: Fit, forecast: Tones, tracks: Tracks, levels_before: Floats, limits: SearchLimits
) -> Verdict | None:
    """Return what becomes of the fit's interharmonics, or None if they all stay."""
    segment, tones = fit.segment, fit.measured
    judged = tones.is_interharmonic & ~tones.held
    if not judged.any() or _are_obvious(fit, judged, limits):
        return None
    noise = fit.remainder.noise_beside(tones.hz)
    keep = _are_present(fit, noise, limits)

    theirs, ours = np.nonzero((forecast.tracks[:, None] == tones.tracks) & (tones.tracks > 0))
    known, bins = forecast.take(theirs), tones.nearest_bins[ours]
    noise_before = np.array([tracks.noise(number) for number in known.tracks])
    well_known = known.strengths > np.maximum(FAINT_SHARE, _WELL_KNOWN * noise_before)
    hidden = well_known & _are_drowned(fit, ours, known, noise[:, ours].max(axis=0), noise_before)
    if segment.cycles < LONG_CYCLES:
        keep[ours] |= (bins < RESOLVED_BINS) | (segment.cycles < SHORT_CYCLES)
    else:  # it is passing another tone, or has come to rest on it
        passing = bins < RESOLVED_BINS / 2
        keep[ours[passing]] = False
        hidden |= passing
    # An unresolved tone that has grown out of all proportion soaks up some other change.
    rise = np.maximum(1, segment.levels / (levels_before + 1e-3 * segment.levels + 1e-300))[:, None]
    swollen = tones.sizes[:, ours] > 1.5 * rise * known.strengths + FAINT_SHARE
    hidden |= (bins < RESOLVED_BINS) & swollen.any(axis=0)

    if _cancel_each_other(fit):
        new = judged & (tones.tracks == 0)
        keep &= ~new if new.any() else False
    keep[ours[hidden]] = False
    keep |= ~judged
    if keep.all():
        return None
    hidden &= judged[ours] & well_known
    hidden &= np.array([tracks.can_be_held(number, segment) for number in known.tracks], dtype=bool)
    return Verdict(keep, _held(known.take(hidden)))


def has_gone_astray(fit: Fit) -> bool:
    """Tell whether a strong track stands for several tones, which it hides from the search.

    It then leaves much of itself in the remainder, or it grows or sweeps wildly in a poor fit.
    """
    tones, segment, remainder = fit.measured, fit.segment, fit.remainder
    strong = np.flatnonzero(tones.is_interharmonic & (tones.strengths > FAINT_SHARE))
    if not len(strong) or segment.cycles < LONG_CYCLES:
        return False
    most_left = np.maximum(_MOST_LEFT * tones.strengths[strong], FAINT_SHARE / 2)
    if remainder.peak > most_left.min() and (remainder.own_share(tones, strong) > most_left).any():
        return True
    wild = abs(tones.growth_per_s) * tones.half_s > 1
    wild |= abs(tones.sweep_hz_s) > 0.6 * MOST_SWEEP * segment.f0**2
    return bool(wild[strong].any()) and not fit.leaves_under(_POOR_FIT)


def are_twins(segment: Segment, tones: Tones, within_hz: float) -> Flags:
    """Tell which interharmonics lie this near one that is older or, failing that, larger."""
    rank = tones.strengths + 1e3 * (tones.tracks > 0)
    rank[~tones.is_interharmonic] = -1
    outranked = (tones.distances_hz < within_hz) & (rank[:, None] < rank)
    return np.asarray(tones.is_interharmonic & outranked.any(axis=1))


def _held(forecast: Tones) -> Tones:
    """Return forecasts to be taken as given. A barely visible sweep was likely an error."""
    sweeping = np.pi * forecast.half_s**2 * abs(forecast.sweep_hz_s) > _LEAST_SWEEP_RADIANS
    return replace(
        forecast,
        sweep_hz_s=forecast.sweep_hz_s * sweeping,
        bend_hz_s2=forecast.bend_hz_s2 * sweeping,
        held=np.ones(len(sweeping), dtype=bool),
    )


def _are_obvious(fit: Fit, judged: Flags, limits: SearchLimits) -> bool:
    """Tell the common case: known tones, well apart, and nothing near their size left over."""
    tones, least = fit.measured, max(limits.floor, _WELL_KNOWN * fit.remainder.peak)
    return bool(
        tones.strengths[judged].min() > least
        and tones.tracks[judged].all()
        and tones.nearest_bins[judged].min() >= RESOLVED_BINS
    )


def _are_present(fit: Fit, noise: Floats, limits: SearchLimits) -> Flags:
    """Tell which tones stand clear of the `noise` beside them. A new one must also be apart."""
    tones = fit.measured
    present = (tones.sizes > np.maximum(_CLEAR_OF_NOISE * noise, limits.floor)).any(axis=0)
    present &= abs(tones.sweep_hz_s) < MOST_SWEEP * fit.segment.f0**2  # it chases something else
    if (new := tones.is_interharmonic & (tones.tracks == 0)).any():
        apart = clear_of_harmonics(fit, tones.hz, tones.sweep_hz_s, limits)
        present &= ~new | (apart & ~are_twins(fit.segment, tones, limits.spacing_hz))
    return np.asarray(present)


def _are_drowned(
    fit: Fit, which: Integers, forecast: Tones, noise: Floats, noise_before: Floats
) -> Flags:
    """Tell where a change nearby has raised the noise enough to explain all that a tone did."""
    tones, scales, sizes = fit.measured, fit.segment.scales, forecast.strengths
    drowned = noise > 3 * noise_before + 0.01 * sizes
    if drowned.any():
        surprise = abs(tones.amplitudes[:, which] - forecast.amplitudes).T * 0.5**0.5 / scales
        drowned &= surprise.max(axis=1) < np.minimum(_CLEAR_OF_NOISE * noise, 0.7 * sizes)
        drowned &= fit.remainder.own_share(tones, which).max(axis=0) < noise
    return np.asarray(drowned)


def _cancel_each_other(fit: Fit) -> bool:
    """Tell whether the tones hold much more energy than the samples, which no true ones do."""
    tones, segment = fit.tones, fit.segment
    values = tones.analytic(
        tones.middle_s + tones.half_s * _PLACES, (tones.orders != 0) & ~tones.held
    )
    energies = (abs(values) ** 2).sum(axis=(0, 2)) / (2 * len(_PLACES))
    return bool((energies > _MOST_ENERGY * segment.levels**2 + (0.02 * segment.scales) ** 2).any())
