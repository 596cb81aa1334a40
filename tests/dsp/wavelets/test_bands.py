"""The filter stages, as gains on an FFT, equal plain filtering in time."""

import numpy as np
import pytest
import pywt
from scipy.signal import hilbert

import pqiflow
from pqiflow.dsp.wavelets.bands import harmonic_bank, interharmonic_bank, shifts_to_band_edge
from pqiflow.dsp.wavelets.envelopes import Instants, analytic_signals
from pqiflow.dsp.wavelets.spectrum import continued, faded_spectrum

FS, SIZE = 6400, 2560
TIME = np.arange(SIZE) / FS
EVERY_SAMPLE = Instants(0.0, 1 / FS, SIZE)
NOISE = np.random.default_rng(0).normal(size=SIZE)


def spectrum_of(signal):
    return faded_spectrum(signal[None].astype(np.float32), fade=0, fs=FS, start_s=0.0)


def carrier(hz):
    return np.exp(2j * np.pi * hz * TIME)


def there_and_back(signal, filters):
    """Go down one branch of the undecimated tree and up again, by circular convolution."""
    for direction in (1, -1):
        for level, taps in enumerate(filters):
            shifts = direction * 2**level * np.arange(len(taps))
            signal = sum(tap * np.roll(signal, at) for tap, at in zip(taps, shifts, strict=True))
    return signal / 2 ** len(filters)


@pytest.mark.parametrize("tone_hz", [60.0, 140.0, 1565.0])
def test_uwpt_equals_shifting_and_filtering_in_time(tone_hz):
    wavelet, shift_hz = pqiflow.design_wavelet(), shifts_to_band_edge(np.array([tone_hz]), 50.0)[0]
    # Beyond this the filter passes only its own image, which the fast form leaves out.
    near = abs(np.fft.rfftfreq(SIZE, 1 / FS) - tone_hz) < 25
    signal = np.fft.irfft(np.fft.rfft(NOISE) * near)
    shifted = hilbert(signal) * carrier(shift_hz)
    node = there_and_back(shifted, [wavelet.dec_lo] * 6 + [wavelet.dec_hi])
    expected = node * carrier(-shift_hz) / np.sqrt(2)

    spectrum = spectrum_of(signal)
    bank = interharmonic_bank([tone_hz], [shift_hz], 50.0, "narrow", spectrum.grid)
    found = analytic_signals(bank.apply(spectrum), spectrum, EVERY_SAMPLE)[:, 0, 0]
    assert abs(found - expected).max() < 0.005 * abs(expected).max()


@pytest.mark.parametrize("name", ["db38", "sym8"])
def test_fsdwt_twice_equals_shifting_and_filtering_in_time(name):
    node = there_and_back(hilbert(NOISE) * carrier(-250), [pywt.Wavelet(name).dec_lo] * 7)
    spectrum = spectrum_of(NOISE)
    bank = harmonic_bank(50.0, 5, name, spectrum.grid)
    bands = bank.apply(spectrum)
    bands.phasors[:] *= bank.gains
    found = analytic_signals(bands, spectrum, EVERY_SAMPLE)[:, 0, 5] * carrier(-250)
    assert abs(found - node / np.sqrt(2)).max() < 0.002 * abs(node).max()


def test_harmonic_bands_lose_no_energy_between_them():
    spectrum = spectrum_of(NOISE)
    bank = harmonic_bank(50.3, 20, "db40", spectrum.grid)
    powers = np.bincount(bank.bins.ravel(), abs(bank.gains.ravel()) ** 2)
    assert powers[: int(1000 / spectrum.bin_hz)] == pytest.approx(1, abs=0.01)


def test_two_tones_in_one_node_share_it():
    spectrum, tones_hz = spectrum_of(NOISE), (58.0, 68.0)
    shifts_hz = shifts_to_band_edge(np.array(tones_hz), 50.0)
    bands = interharmonic_bank(tones_hz, shifts_hz, 50.0, "narrow", spectrum.grid).apply(spectrum)
    left = abs(bands.subtract_from(spectrum).phasors / spectrum.phasors)[0]
    assert left[23:31].max() < 0.03  # 57.5 to 75 Hz, each bin taken once
    assert left[19:21] == pytest.approx(1, abs=0.01)


def test_a_periodic_signal_is_continued_both_ways():
    wave = np.sin(2 * np.pi * np.arange(-300, 700) / 128)[None]
    assert continued(wave[:, 300:600], -300, 1000, 128.0) == pytest.approx(wave)


def test_rms_above_a_frequency_allows_for_the_faded_ends():
    signal = np.sqrt(2) * (5 * carrier(150).real + 2 * carrier(1234).real)
    spectrum = faded_spectrum(signal[None].astype(np.float32), fade=300, fs=FS, start_s=0.0)
    assert spectrum.rms_above(500) == pytest.approx([2], rel=1e-3)
