"""From time stamps to a uniform grid."""

import numpy as np
import pytest

from pqiflow.formats.time_axis.grid import Grid
from pqiflow.formats.time_axis.timeline import fit_stamps
from tests.formats.makers import mains

ROUNDINGS = {
    "exact": lambda t, rng: t,
    "microseconds": lambda t, rng: t.round(6),
    "tenths of milliseconds": lambda t, rng: t.round(4),
    "milliseconds": lambda t, rng: t.round(3),
    "milliseconds, cut": lambda t, rng: np.floor(t * 1000) / 1000,
    "six digits": lambda t, rng: np.array([float(f"{x:g}") for x in t]),
    "single precision": lambda t, rng: (t + 100).astype(np.float32).astype(float),
    "jitter": lambda t, rng: t + rng.uniform(-0.1, 0.1, len(t)) * (t[1] - t[0]),
}


def on_grid(stamps, values):
    grid = Grid(fit_stamps(np.array_split(stamps, 3)))
    return grid, grid.read(lambda a, b: values[None, a:b].copy(), [0], 0, grid.length)[0]


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("seed", range(8))
def test_rounded_stamps_give_the_rate_and_leave_the_samples_untouched(rounding, seed):
    rng = np.random.default_rng(seed)
    fs = [960, 1000, 1920, 4000, 6400, 7680, 12800, 30_772.5][seed]
    count = int(fs * rng.uniform(0.3, 1.5))
    stamps = ROUNDINGS[rounding](np.arange(count) / fs + rng.choice([0, -0.02, 9.7]), rng)
    grid, samples = on_grid(stamps, values := rng.normal(size=count))
    assert grid.fs == pytest.approx(fs, rel=0.3 / count)
    np.testing.assert_array_equal(samples, values)


@pytest.mark.parametrize("rounding", ["exact", "microseconds", "jitter"])
@pytest.mark.parametrize("seed", range(8))
def test_lost_rows_become_gaps_of_their_exact_length(rounding, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=5000)
    for at in rng.integers(5, 4700, rng.integers(1, 30)):
        values[at : at + rng.choice([1, 1, 2, 7, 200])] = np.nan
    kept = np.isfinite(values)
    stamps = ROUNDINGS[rounding](np.arange(5000) / 6400, rng)
    np.testing.assert_array_equal(on_grid(stamps[kept], values[kept])[1], values)


@pytest.mark.parametrize("every", [3, 10, 500])
def test_rows_lost_at_regular_intervals_are_not_taken_for_rounding(every):
    values = np.arange(6002.0)
    values[every - 1 : -3 : every] = np.nan
    kept = np.isfinite(values)
    np.testing.assert_array_equal(on_grid(values[kept] / 6400, values[kept])[1], values)


@pytest.mark.parametrize("digits", [4, 3])
def test_a_gap_among_coarse_stamps(digits):
    kept = np.r_[0:3000, 3500:6400]
    grid, samples = on_grid((kept / 6400).round(digits), kept.astype(float))
    assert grid.fs == pytest.approx(6400, rel=1e-4)
    assert np.isnan(samples).sum() == pytest.approx(500, abs=3)
    assert np.nanmax(abs(samples - np.arange(grid.length))) < 4


def test_stamps_of_whole_seconds():
    grid, samples = on_grid(np.floor(0.4 + np.arange(8000) / 1000), np.arange(8000.0))
    assert grid.fs == 1000
    np.testing.assert_array_equal(samples, np.arange(8000))


def test_a_long_record_needs_only_two_knots():
    blocks = ((np.arange(at, at + 50_000) / 6400).round(5) for at in range(0, 600_000, 50_000))
    timeline = fit_stamps(blocks)
    assert timeline.rows.tolist() == [0, 599_999]
    assert Grid(timeline).fs == 6400


def test_a_simulators_variable_step_is_resampled_without_gaps():
    rng = np.random.default_rng(0)
    stamps = np.cumsum(np.repeat(rng.uniform(5e-6, 5e-5, 2000), rng.integers(1, 4, 2000)))
    grid, samples = on_grid(stamps, mains(stamps)[0])
    expected = mains(stamps[0] + np.arange(grid.length) / grid.fs)[0]
    np.testing.assert_allclose(samples, expected, atol=0.05)


def test_a_drifting_clock_is_followed():
    rows = np.arange(20_000)
    stamps = rows / 2400 + 0.002 * np.sin(rows / 2000)
    grid, samples = on_grid(stamps.round(6), mains(stamps)[0])
    np.testing.assert_allclose(samples, mains(np.arange(grid.length) / grid.fs)[0], atol=1.5)
