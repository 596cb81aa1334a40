"""Frequency from the slope of a phasor's phase."""

from functools import lru_cache

import numpy as np

from pqiflow.dsp.wavelets.envelopes import Instants
from pqiflow.frames import Complexes, Floats

CALM_SPANS = 2.5  # the calm estimate's span, in spans of the quick one
# The median size of a third difference, for unit noise in the lower half of the band.
_MEDIAN_JERK = 0.6745 * (20 - 176 / (3 * np.pi)) ** 0.5


def frequency_offset_hz(phasors: Complexes, step_s: float, instants: Instants, span: int) -> Floats:
    """Return how fast `phasors` (steps from time 0, channels) turn at the `instants`.

    This is the least-squares slope over `span` steps, less what noise could explain of its
    difference from a calmer slope. The noise is taken to fill the lower half of the band.
    """
    advances = np.add.reduce(phasors[1:] * phasors[:-1].conj(), axis=1)  # channels vote by power
    steps = np.arctan2(advances.imag, advances.real, dtype=float)
    quick, calm = _slope_weights(len(steps), step_s, instants, span) @ steps
    if len(steps) > span:
        # A ramp has no third difference, and the median ignores the few that a corner has.
        jerks = sorted(abs(np.correlate(steps, (1.0, -2.0, 1.0))).tolist())
        phase_noise = jerks[len(jerks) // 2] / _MEDIAN_JERK
        doubt = 2.5 * phase_noise * (24 / (span * (span + 1) * (span + 2))) ** 0.5
        quick = np.minimum(np.maximum(calm, quick - doubt), quick + doubt)
    return np.asarray(quick / (2 * np.pi * step_s))


@lru_cache(maxsize=8)
def _slope_weights(steps: int, step_s: float, instants: Instants, span: int) -> Floats:
    """Return the parabolic weights that give the quick and the calm slope at each instant."""
    halves = np.minimum([span, CALM_SPANS * span], steps)[:, None, None] / 2
    places = (instants.first_s + np.arange(instants.total)[:, None] * instants.step_s) / step_s
    offsets = np.minimum(np.maximum(places, halves), steps - halves) - np.arange(0.5, steps)
    weights = np.maximum(halves * halves - offsets * offsets, 0)
    return np.asarray(weights / weights.sum(axis=2, keepdims=True))
