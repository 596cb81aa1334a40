import numpy as np
import pytest

import pqiflow


class Bench:
    """A time axis, sines on it, and the analysis of what is built from them."""

    def __init__(self, duration_s=2.0, fs=6400, f0=50):
        self.fs, self.f0 = fs, f0
        self.t = np.arange(round(duration_s * fs)) / fs

    def sine(self, rms, hz, degrees=0):
        return np.sqrt(2) * rms * np.sin(2 * np.pi * hz * self.t + np.radians(degrees))

    def noise(self, rms, seed=0):
        return rms * np.random.default_rng(seed).normal(size=len(self.t))

    def analyze(self, u, i=None, wiring=None, **options):
        recording = pqiflow.Recording(u=u, i=i, fs=self.fs, f0=self.f0, wiring=wiring)
        return pqiflow.analyze(recording, **options)


@pytest.fixture
def bench():
    return Bench


@pytest.fixture
def changes():
    """Return a result's steps and transients."""
    return lambda result: result.events[result.events.kind.isin(["step", "transient"])]
