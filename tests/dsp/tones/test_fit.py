"""IpDFT, least squares and the search for tones."""

import numpy as np
import pytest

from pqiflow.dsp.tones.ipdft import hann_from_phasors, hann_spectrum, strongest_frequency
from pqiflow.dsp.tones.least_squares import ToneBasis
from pqiflow.dsp.tones.model import Stretch
from pqiflow.dsp.tones.search import SearchLimits
from pqiflow.dsp.tones.segments import ToneTracker
from pqiflow.dsp.tones.tracks import Tracks
from pqiflow.dsp.wavelets.spectrum import faded_spectrum

FS = 6400
TIME = np.arange(3840) / FS


def tones_in(*channels):
    stretch = Stretch(np.array(channels), fs=FS, f0=50, phases=1)
    (segment,) = ToneTracker(SearchLimits(), None).split(stretch, 0, len(TIME), range(len(TIME)))
    return segment.fit.tones


def sine(hz, peak=1.0):
    return peak * np.sin(2 * np.pi * hz * TIME + hz)


@pytest.mark.parametrize("hz", [46.1, 50.0, 50.83, 53.99])
def test_ipdft_finds_a_tone_between_bins(hz):
    assert strongest_frequency(sine(hz)[None] + 3, FS, 30, 70) == pytest.approx(hz, abs=1e-3)


def test_the_hann_spectrum_follows_from_the_plain_one():
    data, gains = np.random.default_rng(0).normal(size=(2, len(TIME))), np.array([1.0, 3.0])
    plain = faded_spectrum(data, fade=0, fs=FS)
    found = hann_from_phasors(plain.phasors, plain.bin_hz, 900, gains).magnitudes
    assert found[:, 2:] == pytest.approx(
        hann_spectrum(data, FS, 900, gains).magnitudes[:, 2:], abs=1e-7
    )


@pytest.mark.parametrize("seed", range(6))
def test_fit_equals_dense_least_squares(seed):
    rng = np.random.default_rng(seed)
    length, free = int(rng.integers(200, 3000)), np.array([1, 3])
    radians = np.r_[0, np.linspace(0.2, 2.8, 5) + rng.uniform(-0.1, 0.1, 5)]
    data, n = rng.normal(size=(3, length)), np.arange(length) - (length - 1) / 2
    waves = np.exp(1j * np.outer(radians, n))
    waves = np.vstack([waves, waves[free] * n / (length / 2)])
    dense = np.linalg.lstsq(np.vstack([waves.real, -waves.imag]).T, data.T, rcond=None)[0]
    expected = (dense[:8] + 1j * dense[8:]).T

    basis = ToneBasis(radians, length, free)
    amplitudes, changes = basis.fit(data)
    assert np.hstack([amplitudes, changes]) == pytest.approx(expected, abs=1e-8)
    assert basis.synthesize(amplitudes) == pytest.approx((amplitudes @ waves[:6]).real)


def test_finds_a_subharmonic_close_pairs_and_a_tone_in_the_current_alone():
    u = sine(50.4) + sine(151.2, 0.05) + sine(12, 0.02) + sine(57, 0.03) + sine(63.5, 0.01)
    tuning = tones_in(400e3 * u, 1e-3 * (sine(50.4) + sine(175.6, 0.02))).tuning
    assert tuning.f1 == pytest.approx(50.4, abs=2e-3)
    assert tuning.interharmonics_hz == pytest.approx([12, 57, 63.5, 175.6], abs=0.02)
    assert 3 in tuning.orders


def test_noise_and_modulation_are_no_interharmonics():
    noise = np.random.default_rng(0).normal(size=(2, len(TIME)))
    modulated = sine(50) * (1 + sine(2, 0.1))
    tuning = tones_in(modulated + 0.01 * noise[0], sine(50) + 0.3 * noise[1]).tuning
    assert not len(tuning.interharmonics_hz)


def test_the_current_sets_the_frequency_when_the_voltage_is_gone():
    assert tones_in(0 * TIME, sine(48.7)).tuning.f1 == pytest.approx(48.7, abs=2e-3)


def test_tracks_outlast_a_short_absence_only():
    tracks = Tracks()

    def numbers(time_s, *hz):
        return [track.number for track in tracks.name(np.array(hz), time_s)]

    assert numbers(0.0, 58.0, 142.0) == [1, 2]
    assert numbers(0.4, 30.0, 142.5) == [3, 2]
    assert numbers(0.8, 58.4) == [1]
    assert numbers(3.0, 142.0) == [4]
