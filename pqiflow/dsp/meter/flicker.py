"""The flickermeter of IEC 61000-4-15, from the voltage to the instantaneous sensation Pinst."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import signal

from pqiflow.frames import Floats


class Lamp(NamedTuple):
    """The constants of the lamp and eye weighting; all but the gain are in Hz."""

    gain: float
    damping: float
    resonance: float
    zero: float
    low_pole: float
    high_pole: float


LAMPS = {
    230: Lamp(1.74802, 4.05981, 9.15494, 2.27979, 1.22535, 21.9),
    120: Lamp(1.6357, 4.167375, 9.077169, 2.939902, 1.394468, 17.31512),
}
SETTLING_S = 2.0

_LEVEL_S, _MEMORY_S, _FADE_S = 27.3, 0.3, 0.5
_HIGH_PASS_HZ = 0.05
_LOW_PASS_HZ = {50: 35.0, 60: 42.0}
# This modulation of the 230 V lamp defines Pinst = 1.
_REFERENCE_HZ, _REFERENCE_DEPTH = 8.8, 0.0025
# The filters run at this rate or up to twice it. Under it they stray from their analogue form.
_LEAST_RATE_HZ = 3200
# A squared voltage this many times its slow mean is a wild sample, or a line that comes alive.
_JUMP_RATIO = 16
# For this long after a jump, a fall by that ratio also starts the meter afresh.
_DOUBT_AFTER_JUMP_S = 600.0


def usual_lamp(volts: float, f0: float, *, three_wire: bool) -> int:
    """Return the lamp that a low-voltage supply feeds, or else the one usual at this frequency.

    `volts` is the voltage to neutral, or to the star point.
    """
    if three_wire and f0 == 50 and volts > 125:  # 230 V between lines feeds lamps between lines
        return 230
    if 85 <= volts <= 300:
        return 120 if volts < 160 else 230
    return 230 if f0 == 50 else 120


def step_length(fs: float, f0: float) -> int:
    """Return the samples in a step of about half a cycle, by which the meter advances."""
    averaged = _averaged_samples(fs)
    return averaged * round(fs / averaged / (2 * f0))


class FlickerChain:
    """The filters of one channel, with their state."""

    def __init__(self, *, fs: float, f0: float, lamp: int) -> None:
        self._averaged, self._stuffed = _averaged_samples(fs), math.ceil(_LEAST_RATE_HZ / fs)
        self._squares_rate = fs / self._averaged
        self._rate = self._squares_rate * self._stuffed
        self._sections, self._scale = _design(lamp, f0, self._rate)
        self._forget(doubt_s=SETTLING_S)

    def run(self, steps: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the largest Pinst in each of `steps`, shaped (steps, samples).

        Both are NaN where samples are missing, and for SETTLING_S after the start, a gap or a
        jump of the voltage.
        """
        averaging = np.full(self._averaged, 1 / self._averaged)
        squares = (np.square(steps).reshape(-1, self._averaged) @ averaging).reshape(len(steps), -1)
        energy = squares.mean(1)
        usable = np.isfinite(energy)
        mean, peak = np.full((2, len(steps)), np.nan)
        edges = np.flatnonzero(np.diff(usable, prepend=False, append=False))
        for first, stop in edges.reshape(-1, 2).tolist():
            if first > 0:
                self._restart()
            while first < stop:
                if not self._seen:  # there is no level to divide by before the first voltage
                    alive = np.flatnonzero(energy[first:stop] > 0)
                    if not len(alive):
                        break
                    first += int(alive[0])
                level = self._level(squares[first:stop], energy[first:stop])
                done = first + len(level)
                if len(level):
                    change = squares[first:done] / np.maximum(level, np.finfo(float).tiny) - 1
                    pinst = self._sensation(change.ravel()).reshape(len(level), -1)
                    mean[first:done], peak[first:done] = pinst.mean(1), pinst.max(1)
                if done < stop:
                    self._forget(doubt_s=_DOUBT_AFTER_JUMP_S)
                first = done
        if not usable[-1]:
            self._restart()
        return mean, peak

    def _forget(self, *, doubt_s: float) -> None:
        self._level_state, self._seen, self._last_level = np.zeros(1), 0, math.nan
        self._doubted = doubt_s * self._squares_rate
        self._restart()

    def _restart(self) -> None:
        self._age = 0
        self._band_state, self._memory_state = np.zeros((len(self._sections), 2)), np.zeros(1)

    def _sensation(self, change: Floats) -> Floats:
        if self._stuffed > 1:
            change = np.outer(change, self._stuffed * np.eye(self._stuffed)[0]).ravel()
        ages_s = None
        if self._age < SETTLING_S * self._rate:
            ages_s = (self._age + np.arange(len(change))) / self._rate
            # Switched on at once, the carrier would ring in the filters for many seconds.
            change *= np.sin(np.pi / 2 * np.minimum(ages_s / _FADE_S, 1)) ** 4
        self._age += len(change)
        seen, self._band_state = signal.sosfilt(self._sections, change, zi=self._band_state)
        keep = math.exp(-1 / (_MEMORY_S * self._rate))
        pinst, self._memory_state = signal.lfilter(
            [self._scale * (1 - keep)], [1, -keep], seen * seen, zi=self._memory_state
        )
        return pinst if ages_s is None else np.where(ages_s < SETTLING_S, np.nan, pinst)

    def _level(self, squares: Floats, energy: Floats) -> Floats:
        """Return the slow mean of the squared voltage, in the steps before the first jump."""
        decay = 1 / (_LEVEL_S * self._squares_rate)
        level, self._level_state = signal.lfilter(
            [-math.expm1(-decay)], [1, -math.exp(-decay)], squares.ravel(), zi=self._level_state
        )
        seen = self._seen + np.arange(1, squares.size + 1)
        # Dividing by the filter's own step response spares it minutes of settling.
        level = (level / -np.expm1(-decay * seen)).reshape(squares.shape)
        before = np.append(self._last_level, level[:-1, -1])
        doubted = seen[:: squares.shape[1]] < self._doubted
        jumps = (energy > _JUMP_RATIO * before) | (doubted & (_JUMP_RATIO * energy < before))
        self._seen, self._last_level = int(seen[-1]), level[-1, -1]
        return level[: jumps.argmax()] if jumps.any() else level


def _averaged_samples(fs: float) -> int:
    return max(1, int(fs // _LEAST_RATE_HZ))


@lru_cache(maxsize=8)
def _design(lamp: int, f0: float, rate_hz: float) -> tuple[Floats, float]:
    """Return the sections of the digital band-pass, and the factor that scales Pinst."""
    sections = signal.zpk2sos(*signal.bilinear_zpk(*_band_pass(LAMPS[lamp], f0), rate_hz))
    return sections, 1 / _reference_peak(f0)


def _band_pass(lamp: Lamp, f0: float) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the zeros, poles and gain of the high-pass, low-pass and weighting filters."""
    damping, resonance, zero, low_pole, high_pole = 2 * np.pi * np.array(lamp[1:])
    cutoff = 2 * np.pi * _LOW_PASS_HZ[round(f0)]
    _, low_pass, gain = signal.butter(6, cutoff, analog=True, output="zpk")
    resonant = np.roots([1, 2 * damping, resonance**2])
    poles = np.array([-2 * np.pi * _HIGH_PASS_HZ, *low_pass, *resonant, -low_pole, -high_pole])
    gain *= lamp.gain * resonance * low_pole * high_pole / zero
    return np.array([0, 0, -zero]), poles, gain


def _reference_peak(f0: float) -> float:
    """Return the unscaled peak output for the reference modulation: its mean plus its ripple."""
    angular = 2 * np.pi * _REFERENCE_HZ
    _, (response,) = signal.freqs_zpk(*_band_pass(LAMPS[230], f0), [angular])
    ripple = 1 / math.hypot(1, 2 * angular * _MEMORY_S)
    return float(abs(_REFERENCE_DEPTH * response) ** 2 / 2 * (1 + ripple))
