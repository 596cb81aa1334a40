"""The stages on plain arrays, against sums of sines and against the graph."""

import numpy as np
import pytest

import pqiflow
from pqiflow import PqiflowError, signal

FS = 6400


def tone(peak, hz, t, radians=0.7):
    return peak * np.exp(1j * (2 * np.pi * hz * t + radians))


def by_hand(samples, fs):
    """Return the waveforms of the orders and of the interharmonics, as the paper finds them."""
    f1, tones_hz = signal.ipdft(samples, fs)
    interharmonics = []
    for tone_hz in tones_hz:
        shift_hz = signal.shift_to_band_edge(tone_hz, f1=f1)
        node = signal.uwpt(signal.ssm(samples, fs, shift_hz), fs, tone_hz + shift_hz, f1=f1)
        interharmonics.append(signal.ssm(node, fs, -shift_hz).real)
    return signal.fsdwt(samples - sum(interharmonics), fs, f1=f1, harmonics=7), interharmonics


@pytest.mark.parametrize(("seed", "duration_s"), [(0, 0.4), (1, 1), (2, 3)])
def test_the_stages_chained_by_hand_agree_with_the_graph(seed, duration_s):
    rng = np.random.default_rng(seed)
    components = [
        {"order": 1, "u_rms": 230, "i_rms": 10, "i_deg": -30},
        {"order": 5, "u_rms": 12, "i_rms": 2},
        {"frequency_hz": rng.uniform(58, 72), "u_rms": 11, "i_rms": 0.5},
        {"frequency_hz": rng.uniform(230, 242), "u_rms": 6, "i_rms": 0.8},
    ]
    scenario = {"duration_s": duration_s, "f1": rng.uniform(49.7, 50.3), "snr_db": 60}
    recording = pqiflow.simulate(scenario | {"components": components}, seed=seed)
    samples = recording.samples().data
    orders, interharmonics = by_hand(samples, FS)
    graph = pqiflow.separate(recording, parts=["h1", "h5", "ih*"])
    for row, channel in enumerate("ui"):
        parts, peak = graph[channel], abs(samples[row]).max()
        assert abs(orders[1, row] - parts.h1).max() < 0.01 * peak
        assert abs(orders[5, row] - parts.h5).max() < 0.01 * peak
        assert len(interharmonics) == 2
        assert abs(sum(interharmonics)[row] - parts.ih1 - parts.ih2).max() < 0.01 * peak


@pytest.mark.parametrize(("fs", "f0"), [(6400, 50), (7777, 60), (2000, 16.7), (51200, 400)])
def test_ipdft_finds_the_frequencies(fs, f0):
    t = np.arange(round(20 * fs / f0)) / fs
    true_hz = f0 * np.array([1.004, 1.3, 2.77])
    wave = (tone(1, true_hz[0], t) + tone(0.05, true_hz[1], t) + tone(0.02, true_hz[2], t)).real
    f1, tones_hz = signal.ipdft(wave, fs, f0=f0)
    assert [f1, *tones_hz] == pytest.approx(true_hz, rel=1e-4)


def test_ipdft_finds_no_fundamental_in_noise():
    f1, tones_hz = signal.ipdft(np.random.default_rng(0).normal(size=4000), FS)
    assert np.isnan(f1) and not len(tones_hz)


def test_the_analytic_signal_and_a_shift_are_right_up_to_the_ends():
    t = np.arange(3001) / FS
    true = tone(1, 50.3, t) + tone(0.2, 141, t)
    assert abs(signal.analytic(true.real) - true).max() < 3e-3
    moved = signal.ssm(true.real, FS, -70)
    assert abs(moved - tone(1, -19.7, t) - tone(0.2, 71, t)).max() < 3e-3
    np.testing.assert_allclose(signal.ssm(moved, FS, 70).real, true.real, atol=1e-12)


def test_a_high_sample_rate_keeps_the_ends_right():
    t = np.arange(12_800) / 25_600
    noise = np.random.default_rng(0).normal(0, 1e-3, len(t))
    true = tone(1, 50.1, t).real
    orders, _ = by_hand(true + tone(0.05, 58, t).real + noise, 25_600)
    assert abs(orders[1] - true).max() < 0.01


def test_the_narrow_wavelet_separates_the_papers_tone_at_56_hz_better_than_db45():
    t = np.arange(2 * FS) / FS
    true, shift_hz = tone(0.1, 56, t).real, signal.shift_to_band_edge(56, f1=50)
    shifted = signal.ssm(tone(1, 50, t).real + true, FS, shift_hz)
    errors = {}
    for wavelet in ("narrow", "db45"):
        node = signal.uwpt(shifted, FS, 56 + shift_hz, f1=50, wavelet=wavelet)
        errors[wavelet] = abs(signal.ssm(node, FS, -shift_hz).real - true).max()
    assert errors["narrow"] < 0.005 < 0.03 < errors["db45"]


def test_the_bands_of_fsdwt_add_up_to_the_waveform():
    t = np.arange(FS) / FS
    wave = 0.3 + (tone(1, 50, t) + tone(0.4, 123, t) + tone(0.2, 277, t)).real
    np.testing.assert_allclose(signal.fsdwt(wave, FS, f1=50).sum(axis=0), wave, atol=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: signal.analytic([1, np.nan]), "missing samples"),
        (lambda: signal.analytic([1j, 2]), "real numbers"),
        (lambda: signal.analytic(np.ones((900, 3))), r"\(channels, samples\)"),
        (lambda: signal.ipdft(np.ones(500), FS), "needs 6 cycles"),
        (lambda: signal.ssm([1, 2], 0, 5), "fs must be a positive number"),
        (lambda: signal.uwpt([1, 2], FS, 4000, f1=50), "half the sample rate"),
        (lambda: signal.fsdwt([1, 2], FS, f1=50, wavelet="bior2.2"), "not an orthogonal"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(PqiflowError, match=message):
        call()
