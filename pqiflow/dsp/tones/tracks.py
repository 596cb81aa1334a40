"""Give each interharmonic an identity that lasts from segment to segment."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pqiflow.dsp.tones.fit import Fit
from pqiflow.dsp.tones.model import Segment
from pqiflow.dsp.tones.search import SearchLimits

PATIENCE_CYCLES = 75  # a tone may go unseen this long and keep its track
_HOLD_CYCLES = 150  # and it may be held on its forecast for this long


class _Track(NamedTuple):
    seen_s: float
    hz: float
    sweep_hz_s: float
    measured_s: float  # it may have been held on its forecast since
    noise: float  # how well its size is known, as a share of the scale


class Tracks:
    """Numbers interharmonics from 1, in the order in which they appear."""

    def __init__(self, limits: SearchLimits) -> None:
        self._limits = limits
        self._tracks: dict[int, _Track] = {}
        self._count = 0

    def can_be_held(self, number: int, segment: Segment) -> bool:
        """Tell whether a track was measured lately enough for its forecast to be of use."""
        return (segment.middle_s - self._tracks[number].measured_s) * segment.f0 < _HOLD_CYCLES

    def noise(self, number: int) -> float:
        """Return how well a track's size is known."""
        return self._tracks[number].noise

    def name(self, fit: Fit) -> Fit:
        """Number the new interharmonics. One that was lost a moment ago gets its number back."""
        tones, now_s = fit.measured, fit.segment.middle_s
        if not len(fit.interharmonics):
            return fit
        numbers, noise = (
            tones.tracks.copy(),
            fit.remainder.noise_beside(tones.hz).max(axis=0).tolist(),
        )
        present = set(numbers.tolist())
        self._tracks = {
            number: track
            for number, track in self._tracks.items()
            if number in present or (now_s - track.seen_s) * fit.segment.f0 < PATIENCE_CYCLES
        }
        for at in fit.interharmonics.tolist():
            track = _Track(now_s, tones.hz[at], tones.sweep_hz_s[at], now_s, noise[at])
            numbers[at] = number = int(numbers[at]) or self._number_for(track, present)
            present.add(number)
            if tones.held[at] and (before := self._tracks.get(number)):
                # A forecast ages, so a tone cannot be held for long.
                aged = 2 * before.noise + self._limits.floor / 50
                track = track._replace(measured_s=before.measured_s, noise=min(aged, 1.0))
            self._tracks[number] = track
        if (numbers == tones.tracks).all():
            return fit
        offsets = np.zeros(len(fit.tones.hz) - len(numbers), dtype=np.intp)
        named = replace(fit.tones, tracks=np.append(numbers, offsets))
        return replace(fit, tones=named, measured=replace(tones, tracks=numbers))

    def _number_for(self, new: _Track, present: set[int]) -> int:
        misses_hz = {
            number: abs(
                track.hz
                + (track.sweep_hz_s + new.sweep_hz_s) / 2 * (new.seen_s - track.seen_s)
                - new.hz
            )
            for number, track in self._tracks.items()
            if number not in present
        }
        if misses_hz and min(misses_hz.values()) < self._limits.spacing_hz:
            return min(misses_hz, key=misses_hz.__getitem__)
        self._count += 1
        return self._count
