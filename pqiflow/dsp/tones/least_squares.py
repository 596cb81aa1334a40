"""Fit the envelopes of known carriers by least squares, keeping only the terms that are real.

Every tone gets its constant term. The other terms are added by forward selection, where they
explain more than noise could. So a steady tone is fitted as a steady tone, with no more noise than
that brings, and a change is given to the tone that explains it best.
"""

from functools import lru_cache

import numpy as np

from pqiflow.dsp.tones.model import TERMS, Integers, Segment, Tones, channel_rms
from pqiflow.dsp.tones.selection import NormalEquations
from pqiflow.frames import Complexes, Floats

_LEAST_NOVELTY = 0.05  # the share of a term's energy that the terms chosen before do not span
_GRAM_POINTS = 96  # enough to sum the product of two tapered tones that lie within 48 bins
_PRECISION = 1e-5  # of the Gram matrix; an error that small must not pass for a term
_CHUNK = 1 << 14  # samples at a time, so that a high sample rate needs little memory


class Carriers:
    """The carriers of some tones at each sample of a segment."""

    def __init__(self, segment: Segment, tones: Tones) -> None:
        self._segment, self._hz = segment, tones.hz
        self._powers = _powers(segment.length)
        # The cosine and minus the sine: what a real and an imaginary part multiply.
        waves = np.empty((len(tones.hz), 2, segment.length), dtype=np.float32)
        angles = (-2 * np.pi * tones.phase_terms.T).astype(np.float32) @ self._powers[1:]
        np.cos(angles, out=waves[:, 0])
        np.sin(angles, out=waves[:, 1])
        if (growing := tones.growth_per_s != 0).any():
            waves[growing] *= tones.gains(self._powers[1] * tones.half_s, growing)[:, None]
        self._waves = waves

    def synthesize(self, envelopes: Complexes, stride: int = 1) -> Floats:
        """Return the sum of the tones at every `stride`-th sample, shaped (channels, samples)."""
        waves = np.ascontiguousarray(self._waves.reshape(2 * len(self._hz), -1)[:, ::stride])
        terms = TERMS if envelopes[:, 1:].any() else 1
        weights = envelopes[:, :terms].astype(np.complex64, order="C").view(np.float32)
        by_term = (weights.reshape(-1, len(waves)) @ waves).reshape(len(envelopes), terms, -1)
        if terms == 1:
            return np.asarray(by_term[:, 0])
        powers = np.ascontiguousarray(self._powers[:, ::stride])
        return np.asarray(np.einsum("cpn,pn->cn", by_term, powers))

    def fit(self, given: Complexes, terms: Integers, offsets: Integers) -> tuple[Complexes, Floats]:
        """Return the envelopes that fit the samples, and the RMS of each channel's noise.

        `terms` tells how many terms each envelope may have. A tone with none keeps its `given`
        envelope, except the `offsets`, which get one term if it is real. A tapered segment is
        weighted by a Hann window, which keeps what is not modelled from leaking into the tones.
        """
        segment = self._segment
        degrees, tones = np.nonzero(np.arange(TERMS)[:, None] < terms)
        degrees, tones = np.append(degrees, 0 * offsets), np.append(tones, offsets)
        envelopes = given * (terms == 0)
        data = segment.data - self.synthesize(envelopes) if envelopes.any() else segment.data
        gram = (self._tapered_gram if segment.is_tapered else self._plain_gram)(degrees, tones)
        projections = self._project(data)[:, degrees, tones].astype(complex, order="C")
        equations = NormalEquations(gram, projections.view(float).T)

        # What even all the terms leave is noise. Some of the samples are enough to measure it.
        stride = segment.length // 256 | 1
        envelopes[:, degrees, tones] = equations.solve_all().view(complex)
        residual = segment.data[:, ::stride] - self.synthesize(envelopes, stride)
        if segment.is_tapered:
            residual *= taper(segment.length)[::stride] * 2**0.5
        free_share = max(1 - len(gram) / segment.length, 0.1)
        least_noise = (
            _PRECISION * segment.length**0.5 * np.maximum(segment.levels, 0.01 * segment.scales)
        )
        noise = np.maximum(channel_rms(residual) / free_share**0.5, least_noise)

        # Offsets may stand in for each other, as only their sum counts.
        least_novelty = np.repeat(np.where(degrees > 0, _LEAST_NOVELTY, 1e-4), 2)
        solution = equations.solve_sparsely(2 * int(np.count_nonzero(terms)), noise, least_novelty)
        envelopes[:, degrees, tones] = solution.view(complex)
        return envelopes, noise

    def _project(self, data: Floats) -> Complexes:
        """Return the samples' product with each carrier and power of s (channels, TERMS, tones)."""
        length = data.shape[1]
        weighted = data[:, None] * (
            _tapered_powers(length) if self._segment.is_tapered else self._powers
        )
        sums = weighted.reshape(-1, length) @ self._waves.reshape(-1, length).T
        return np.asarray(sums.view(np.complex64).reshape(len(data), TERMS, -1))

    def _plain_gram(self, degrees: Integers, tones: Integers) -> Floats:
        gram = np.zeros((2 * len(tones),) * 2)
        for first in range(0, self._segment.length, _CHUNK):
            part = slice(first, first + _CHUNK)
            columns = self._waves[tones, :, part]
            columns *= self._powers[degrees, None, part]
            columns = columns.reshape(len(gram), -1)
            gram += columns @ columns.T
        return gram

    def _tapered_gram(self, degrees: Integers, tones: Integers) -> Floats:
        """Return the Gram matrix from a few samples only.

        Under the taper, distant tones are orthogonal, and the product of near ones changes slowly.
        """
        length, fs = self._segment.length, self._segment.fs
        stride = max(1, length // _GRAM_POINTS)
        waves = self._waves[:, :, ::stride]
        shapes = self._powers[:, ::stride] * (taper(length)[::stride] * (stride / 2) ** 0.5)
        columns = (waves[:, 0] - 1j * waves[:, 1])[tones] * shapes[degrees]
        conjugates = columns.conj()
        turns = self._hz / fs
        beats = np.array([turns[:, None] - turns, turns[:, None] + turns])
        near = (abs(beats - np.rint(beats)) * stride <= 0.5)[:, tones][:, :, tones]
        at_difference = (columns @ conjugates.T) * near[0]
        at_sum = (conjugates @ conjugates.T) * near[1]
        gram = np.empty((len(tones), 2, len(tones)), dtype=complex)
        gram[:, 0], gram[:, 1] = at_difference + at_sum, 1j * (at_difference - at_sum)
        return gram.view(float).reshape(2 * len(tones), -1)


@lru_cache(maxsize=8)
def _powers(length: int) -> Floats:
    s = ((2 * np.arange(length) - (length - 1)) / length).astype(np.float32)
    return np.array([np.ones_like(s), s, s * s, s * s * s])


@lru_cache(maxsize=8)
def taper(length: int) -> Floats:
    """Return the square root of a Hann window."""
    return np.asarray(np.cos(np.pi / 2 * _powers(length)[1]))


@lru_cache(maxsize=8)
def _tapered_powers(length: int) -> Floats:
    return np.asarray(_powers(length) * taper(length) ** 2)
