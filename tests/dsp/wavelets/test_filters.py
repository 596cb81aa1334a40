"""The filter design, against the paper's figures, SciPy and PyWavelets."""

import numpy as np
import pytest
import pywt
from scipy.signal import remez

import pqiflow
from pqiflow.dsp.wavelets.filters import (
    check_orthogonal,
    half_band_filter,
    packet_gain,
    scaling_gain,
)

RADIANS = np.linspace(0, np.pi, 2001)


@pytest.fixture(scope="module")
def wavelet():
    return pqiflow.design_wavelet()


def power_response(taps):
    return abs(np.polyval(taps, np.exp(1j * RADIANS))) ** 2 / 2


@pytest.mark.parametrize(("taps", "pass_band"), [(99, 0.47), (31, 0.4), (7, 0.25)])
def test_half_band_filter_is_scipys_equiripple_one(taps, pass_band):
    ours = half_band_filter(taps, pass_band)[::2]
    theirs = remez((taps + 1) // 2, [0, pass_band], [1], fs=1, grid_density=256)
    assert ours / ours.max() == pytest.approx(theirs / theirs.max(), abs=2e-5)


def test_stop_band_is_just_above_zero():
    stop_band = scaling_gain("narrow", RADIANS[0.53 * np.pi <= RADIANS])
    assert stop_band.min() >= 0
    assert stop_band.max() == pytest.approx(0.0034, abs=1e-4)


def test_scaling_filter_is_the_minimum_phase_factor(wavelet):
    assert wavelet.dec_len == 50
    assert power_response(wavelet.rec_lo) == pytest.approx(
        scaling_gain("narrow", RADIANS), abs=1e-7
    )
    assert abs(np.roots(wavelet.rec_lo)).max() < 1 + 1e-4


def test_pywavelets_reconstructs_with_it(wavelet):
    signal = np.random.default_rng(0).normal(size=1024)
    parts = pywt.wavedec(signal, wavelet, mode="periodization", level=3)
    assert pywt.waverec(parts, wavelet, mode="periodization") == pytest.approx(signal, abs=1e-6)
    assert sum(part @ part for part in parts) == pytest.approx(signal @ signal)


def test_transition_is_3_hz_wide_at_the_last_level():
    hz = np.arange(65, 85, 0.01)
    gain = packet_gain("narrow", hz, level=5, node=3, fs=1600)
    assert gain[hz < 73.5].max() < 0.004
    assert gain[hz > 76.5].min() > 0.98
    assert packet_gain("db45", np.array([73.5]), level=5, node=3, fs=1600) > 0.15


def error_of_the_papers_example(name):
    """Return the worst error, in %, of 50 Hz once 10 % at 56 Hz is separated and subtracted."""
    fundamental, interharmonic = packet_gain(name, np.array([72, 78]), level=5, node=3, fs=1600)
    return 100 * (fundamental + 0.1 * (1 - interharmonic))


def test_the_papers_example():
    assert error_of_the_papers_example("narrow") < 0.2
    assert error_of_the_papers_example("db45") == pytest.approx(4.1, abs=0.1)
    assert error_of_the_papers_example("coif5") == pytest.approx(23, abs=2.5)
    for conventional in ("sym20", "bior6.8", "rbio6.8"):
        assert error_of_the_papers_example(conventional) > 10


@pytest.mark.parametrize("name", ["haar", "db4", "db38", "sym8", "coif5"])
def test_gain_is_that_of_pywavelets_filter(name):
    expected = power_response(pywt.Wavelet(name).dec_lo)
    assert scaling_gain(name, RADIANS) == pytest.approx(expected, abs=1e-9)


def test_nodes_of_a_level_add_up_to_one():
    hz = np.linspace(0, 800, 401)
    gains = [packet_gain("db40", hz, level=4, node=node, fs=1600) for node in range(16)]
    assert np.sum(gains, axis=0) == pytest.approx(1)
    assert list(np.argmax(gains, axis=0)[12::25]) == list(range(16))


@pytest.mark.parametrize("name", ["bior6.8", "db46", "narow"])
def test_other_wavelets_are_refused(name):
    with pytest.raises(pqiflow.PqiflowError, match="not an orthogonal wavelet"):
        check_orthogonal(name)


@pytest.mark.parametrize("options", [{"taps": 100}, {"pass_band": 0.5}, {"pass_band": 0.1}])
def test_impossible_designs_are_refused(options):
    with pytest.raises(pqiflow.PqiflowError):
        pqiflow.design_wavelet(**options)
