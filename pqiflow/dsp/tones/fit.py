"""Fit tones to a segment."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pqiflow.dsp.tones.least_squares import Carriers
from pqiflow.dsp.tones.model import (
    F1_RANGE,
    FAINT_SHARE,
    INTERHARMONIC,
    LONG_CYCLES,
    RESOLVED_BINS,
    SHORT_CYCLES,
    TERMS,
    Flags,
    Integers,
    Segment,
    Tones,
    constant_envelopes,
)
from pqiflow.dsp.tones.remainder import Remainder
from pqiflow.dsp.tones.retuning import OUTRUN, PROMINENT_ENOUGH, retune
from pqiflow.errors import PqiflowError
from pqiflow.frames import Floats

_OFFSET_CYCLES = np.array([3.0, 1.25, 7.5, 0.5])  # time constants whose sum fits any decay
_LEAST_OFFSET_CYCLES = 2.2  # in a shorter segment the harmonics can mimic an offset
_LARGE_SHARE = 0.015  # around a larger one, the remainder may be its own misfit and not noise
_NEIGHBOUR_BINS = 6.0
_TOLERANCE = 5e-4  # the share of a channel's scale that a carrier's error may leave unfitted
_NOISE_SHARE = 0.2  # or this share of its noise, if that is more
# By the number of an envelope's terms.
_FACTORIALS, _HALF_TERMS = np.array([1.0, 1, 2, 6, 24]), np.array([0.0, 1, 1, 2, 2])
_SPREAD_SHARES = np.array([0, 1, 1 / 2, 1 / 4, 1 / 8])


@dataclass(frozen=True, eq=False)
class Fit:
    """Tones, and the remainder that they leave of a segment."""

    segment: Segment
    tones: Tones  # as fitted, decaying offsets included
    remainder: Remainder
    measured: Tones  # the carriers that the envelopes point to, without the offsets
    settled: bool  # whether those carriers are so near that another fit would gain nothing
    waiting: Tones | None = None  # faint tones in the remainder, left for the next segment

    @cached_property
    def interharmonics(self) -> Integers:
        """Which of the tones are interharmonics, in order of frequency."""
        which = np.flatnonzero(self.measured.is_interharmonic)
        return np.asarray(which[np.argsort(self.measured.hz[which])])

    def leaves_under(self, share: float) -> bool:
        """Tell whether the remainder's RMS is under this share of the scale in every channel."""
        return bool(
            (self.remainder.misfit * self.segment.levels < share * self.segment.scales).all()
        )

    def rms_above(self, hz: float) -> Floats:
        """Return each channel's RMS above a frequency."""
        return np.hypot(self.remainder.spectrum.rms_above(hz), self.measured.rms_above(hz))


def fit_tones(segment: Segment, tones: Tones, *, measure_f1: bool = False) -> Fit:
    """Fit the envelopes of these carriers once.

    A short segment keeps the fundamental's frequency, unless told to `measure_f1`.
    """
    terms = _terms(segment, tones)
    extended, remainder, noise = _fit_envelopes(segment, tones, terms)
    fitted = extended
    if len(extended.hz) > len(terms):
        fitted = replace(tones, envelopes=extended.envelopes[:, :, : len(terms)])
    free = np.zeros(len(terms), dtype=bool)
    if tones.has_interharmonics and segment.cycles >= SHORT_CYCLES:
        # A tone that needed no envelope, and left nothing, has not moved.
        free = fitted.envelopes[:, 1:].any(axis=(0, 1)) | (
            OUTRUN * tones.strengths < remainder.peak
        )
        free &= tones.is_interharmonic & (terms > 1)
        free &= tones.nearest_bins >= RESOLVED_BINS / 2
    free[1] = (measure_f1 or segment.cycles >= SHORT_CYCLES) and terms[1] > 1
    measured = retune(fitted, remainder, noise, terms * free)
    settled = _is_settled(remainder, fitted, measured, terms, noise)
    return Fit(segment, extended, remainder, measured, settled)


def refit_envelopes(segment: Segment, tones: Tones, *, most_terms: int = TERMS) -> Fit:
    """Fit the envelopes of carriers that stay as they are."""
    terms = np.minimum(_terms(segment, tones), most_terms)
    extended, remainder, _ = _fit_envelopes(segment, tones, terms)
    envelopes = constant_envelopes(extended.amplitudes[:, : len(tones.hz)])
    return Fit(segment, extended, remainder, replace(tones, envelopes=envelopes), settled=True)


def without(fit: Fit, gone: Flags) -> Fit:
    """Return the fit with some of its tones put back into the remainder."""
    segment, faint = fit.segment, fit.tones.take(np.flatnonzero(gone))
    remainder = fit.remainder.samples + Carriers(segment, faint).synthesize(faint.envelopes)
    tones = fit.tones.take(np.delete(np.arange(len(fit.tones.hz)), np.flatnonzero(gone)))
    return Fit(segment, tones, Remainder(segment, remainder), fit.measured.take(~gone), fit.settled)


def fit_frequencies(segment: Segment, f1: float, interharmonics_hz: list[float]) -> Fit:
    """Fit the harmonics of `f1` and these interharmonics, whose frequencies stay as they are."""
    low_hz, high_hz = (segment.f0 * limit for limit in F1_RANGE)
    if not low_hz <= f1 <= high_hz:
        raise PqiflowError(f"f1 must lie between {low_hz:g} and {high_hz:g} Hz, not {f1!r}.")
    others_hz = np.sort(np.asarray(interharmonics_hz, dtype=float))
    if not ((others_hz > 0) & (others_hz < segment.fs / 2)).all():
        raise PqiflowError(
            f"Interharmonics must lie between 0 and {segment.fs / 2:g} Hz, which is half the "
            f"sample rate, not {others_hz.tolist()}."
        )
    orders = np.arange(min(segment.top_order(f1), 50) + 1)
    every_hz = np.sort(np.append(orders * f1, others_hz))
    if (too_near := np.diff(every_hz) * segment.duration_s < 0.25).any():
        one, other = every_hz[too_near.argmax() :][:2]
        raise PqiflowError(
            f"A window of {segment.duration_s:g} s cannot tell {one:g} Hz from {other:g} Hz. "
            "Leave the harmonics and any doubles out of the interharmonics."
        )
    others = Tones.expected(segment, INTERHARMONIC, others_hz)
    others = replace(others, tracks=np.arange(len(others_hz)) + 1)
    return refit_envelopes(segment, Tones.expected(segment, orders, orders * f1).joined(others))


def no_tones(segment: Segment) -> Fit:
    """Return the fit that leaves all of the segment in its remainder."""
    tones = Tones.expected(segment, np.arange(2), np.arange(2.0) * segment.f0)
    return Fit(segment, tones, Remainder(segment, segment.data), tones, settled=True)


def _fit_envelopes(
    segment: Segment, tones: Tones, terms: Integers
) -> tuple[Tones, Remainder, Floats]:
    """Return the fitted tones followed by any offsets, the remainder, and each channel's noise."""
    offsets = np.zeros(0, dtype=np.intp)
    if segment.after_step and segment.cycles >= _LEAST_OFFSET_CYCLES:
        decays = -segment.f0 / _OFFSET_CYCLES
        offsets = len(terms) + np.arange(len(decays))
        tones = tones.joined(Tones.expected(segment, 0, 0 * decays, growth_per_s=decays))
        terms = np.concatenate([[1], terms[1:], 0 * offsets])
    carriers = Carriers(segment, tones)
    envelopes, noise = carriers.fit(tones.envelopes, terms, offsets)
    remainder = Remainder(segment, segment.data - carriers.synthesize(envelopes))
    return replace(tones, envelopes=envelopes), remainder, noise


def _terms(segment: Segment, tones: Tones) -> Integers:
    """Return how many terms each envelope may have.

    A harmonic needs no envelope for its own sake, as its band of the remainder holds its changes.
    It gets one where those changes would leak into an interharmonic.
    """
    large = tones.strengths > _LARGE_SHARE
    terms = 1 + large
    if tones.has_interharmonics:
        allowed = np.where(large, TERMS, 2 + (tones.prominence > PROMINENT_ENOUGH))
        terms = np.where(tones.is_interharmonic, allowed, terms)
    terms[:2] = TERMS
    if tones.has_interharmonics and tones.nearest_bins.min() < _NEIGHBOUR_BINS:
        terms = _terms_among_neighbours(segment, tones, terms)
    terms[tones.held] = 0
    return np.asarray(terms)


def _terms_among_neighbours(segment: Segment, tones: Tones, terms: Integers) -> Integers:
    bins, harmonic = tones.distances_hz * segment.duration_s, ~tones.is_interharmonic
    beside = harmonic & (bins[tones.is_interharmonic].min(axis=0) < _NEIGHBOUR_BINS)
    # Between two neighbours there is room for no more terms than bins.
    room = 0.7 * np.partition(bins, 1, axis=1)[:, 1] + 0.3
    if segment.cycles < LONG_CYCLES:  # where a known tone is hard to see, its forecast is better
        room[(tones.tracks > 0) & (tones.nearest_bins < 1.5 * RESOLVED_BINS)] = 1
    # A harmonic's envelope would take a share of a new tone that sweeps across it.
    crossing = tones.is_interharmonic & (tones.tracks == 0) & (tones.sweep_hz_s != 0)
    room[harmonic & (bins[crossing] < 2 * RESOLVED_BINS).any(axis=0)] = 1
    wanted = np.maximum(terms, beside * (TERMS - 1))
    return np.asarray(np.minimum(wanted, np.maximum(room, 1)).astype(np.intp))


def _is_settled(
    remainder: Remainder, fitted: Tones, measured: Tones, terms: Integers, noise: Floats
) -> bool:
    """Tell whether each envelope had terms enough to make up for its carrier's error."""
    segment = remainder.segment
    drift, bow, twist = 2 * np.pi * abs(measured.phase_terms - fitted.phase_terms)
    nepers = (measured.growth_per_s - fitted.growth_per_s) * fitted.half_s
    # The first terms of the exponential's series that the envelope lacks. Least squares spreads
    # each over the terms that it has, which leaves about 2 / 2**terms of it.
    lacking = np.hypot(drift, nepers) ** terms / _FACTORIALS[terms]
    lacking += (bow + twist) ** _HALF_TERMS[terms] / 2
    # That series soon overstates: no error has left more than the remainder holds.
    left = np.minimum(lacking * _SPREAD_SHARES[terms] * measured.sizes, 2 * remainder.peak)
    left *= left > (_NOISE_SHARE * noise / segment.scales)[:, None]
    if segment.is_tapered:
        # What a plain harmonic leaves lands in its own band, which measures it but for the ends.
        harmless = (terms <= 2) & ~fitted.is_interharmonic
        harmless |= not measured.has_strong_interharmonics
        harmless |= measured.strengths < FAINT_SHARE
        left[:, harmless] /= 20
    return bool(left.max() <= _TOLERANCE)
