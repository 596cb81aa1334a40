import numpy as np
import pytest

from pqiflow.dsp.meter.fourier_series import fourier_series, products_without_line


@pytest.mark.parametrize("period", [79.51, 80, 80.4, 81.3, 1277.49, 1277.51, 20000.3])
def test_every_line_under_the_nyquist_limit_is_recovered(period):
    rng, size = np.random.default_rng(1), round(period)
    top = (size - 1) // 2
    lines = np.unique([1, top, *rng.integers(1, top, 20)])
    true = np.zeros(size // 2 + 1, complex)
    true[lines] = rng.normal(size=len(lines)) + 1j * rng.normal(size=len(lines))
    waves = np.exp(2j * np.pi / period * np.outer(lines, np.arange(size)))
    samples, true[0] = np.sqrt(2) * (true[lines] @ waves).real + 0.3, 0.3
    assert fourier_series(samples[None], period)[0] == pytest.approx(true, abs=5e-6)


def test_a_whole_period_gives_the_fft():
    samples = np.random.default_rng(2).normal(size=(4, 255))
    expected = np.fft.rfft(samples) / 255 * np.sqrt([1] + 127 * [2])
    assert fourier_series(samples, 255) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("period", [1279.51, 1280.49])
def test_a_tone_between_lines_leaks_as_through_a_rectangular_window(period):
    samples = np.sqrt(2) * np.cos(2 * np.pi * 35.5 * np.arange(1280) / period)
    lines = np.arange(30, 42)
    expected = abs(np.sinc(lines - 35.5) + np.sinc(lines + 35.5) * np.exp(2j * np.pi * 35.5))
    assert abs(fourier_series(samples[None], period)[0, lines]) == pytest.approx(expected, abs=3e-3)


def test_a_missing_sample_spoils_its_own_channel_only():
    samples = np.ones((3, 100))
    samples[1, 7] = np.nan
    lines = fourier_series(samples, 100.2)
    assert np.isnan(lines[1]).all()
    assert lines[[0, 2], 0] == pytest.approx(1, abs=1e-6)


def test_products_leave_out_the_given_line():
    angle = 2 * np.pi * np.arange(640) / 640.4
    u = np.sqrt(2) * (100 * np.cos(10 * angle) + 3 * np.cos(30 * angle))
    i = np.sqrt(2) * (-5 * np.sin(10 * angle) + 2 * np.cos(30 * angle + np.pi / 3))
    products = products_without_line(np.array([u, i]), 640.4, 10, np.array([100, 5j]))
    assert products == pytest.approx(np.array([[9, 3], [3, 4]]), rel=1e-4)
