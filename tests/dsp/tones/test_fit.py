"""The tone fit, against signals that are built from its own model by hand."""

import numpy as np
import pytest

from pqiflow.dsp.tones.fit import fit_tones
from pqiflow.dsp.tones.ipdft import hann_spectrum, interpolate_peaks
from pqiflow.dsp.tones.model import INTERHARMONIC, Segment, Tones
from pqiflow.dsp.tones.selection import NormalEquations

FS = 6400
TAU = (np.arange(3840) - 1919.5) / FS


def wave(amplitude, hz, sweep_hz_s=0.0, growth_per_s=0.0):
    turns = hz * TAU + sweep_hz_s * TAU**2 / 2
    return (amplitude * np.exp(growth_per_s * TAU + 2j * np.pi * turns)).real


def carriers(segment, hz, **laws):
    harmonics = Tones.expected(segment, np.arange(2), np.array([0, 50.0]))
    return harmonics.joined(Tones.expected(segment, INTERHARMONIC, np.array([hz]), **laws))


@pytest.mark.parametrize("tapered", [True, False])
@pytest.mark.parametrize("hz", [3.0, 61.0, 3195.0])
def test_amplitudes_are_exact_from_dc_to_half_the_rate(hz, tapered):
    segment = Segment((2 + wave(300j, 50) + wave(9 - 4j, hz))[None], fs=FS, f0=50, phases=1)
    fit = fit_tones(segment if tapered else segment.untapered(), carriers(segment, hz))
    assert fit.tones.amplitudes[0] == pytest.approx([2, 300j, 9 - 4j], abs=0.005)
    assert not fit.tones.envelopes[:, 1:].any()


@pytest.mark.parametrize("seed", range(5))
def test_carriers_converge_on_a_sweep_that_grows(seed):
    rng = np.random.default_rng(seed)
    hz, sweep, growth = rng.uniform(120, 130), rng.uniform(-50, 50), rng.uniform(-3, 3)
    data = wave(300, 50.2) + wave(20, hz, sweep, growth) + 0.1 * rng.normal(size=len(TAU))
    segment = Segment(data[None], fs=FS, f0=50, phases=1)
    tones = carriers(segment, hz + 1, sweep_hz_s=sweep - 8, sizes=0.05)
    for _ in range(4):
        tones = fit_tones(segment, tones).measured
    assert tones.hz[1:] == pytest.approx([50.2, hz], abs=0.005)
    assert tones.sweep_hz_s[2] == pytest.approx(sweep, abs=0.05)
    assert tones.growth_per_s[2] == pytest.approx(growth, abs=0.02)


@pytest.mark.parametrize("sweep", [0, 20, -50])
def test_a_peak_tells_its_frequency_and_roughly_its_sweep(sweep):
    spectrum = hann_spectrum(wave(1, 200.6, sweep)[None], FS, np.ones(1))
    peak = spectrum.magnitudes.argmax(axis=1)
    hz = interpolate_peaks(spectrum.magnitudes[0], peak) * spectrum.bin_hz
    assert hz == pytest.approx([200.6], abs=0.7 if sweep else 1e-3)
    assert spectrum.sweeps_hz_s(np.zeros(1, int), peak) == pytest.approx([sweep], abs=6)


@pytest.mark.parametrize("seed", range(5))
def test_selection_finds_the_true_columns_and_not_their_rivals(seed):
    rng = np.random.default_rng(seed)
    columns = rng.normal(size=(500, 12))
    columns[:, 5] = columns[:, 4] + 0.4 * columns[:, 5]
    true = np.array([0, 1, 4, 9])
    data = columns[:, true] @ [3, -2, 1, 0.5] + 0.1 * rng.normal(size=500)
    equations = NormalEquations(columns.T @ columns, columns.T @ data[:, None])
    (weights,) = equations.solve_sparsely(2, np.array([0.1]), np.full(12, 0.05))
    assert list(np.flatnonzero(weights)) == list(true)
    assert weights[true] == pytest.approx(
        np.linalg.lstsq(columns[:, true], data, rcond=None)[0], abs=1e-4
    )
