import numpy as np
import pytest

from pqiflow.screens.series import Series


def filled(time, values, rng, capacity=256):
    series = Series(["x", "y"], capacity=capacity)
    for rows in np.split(np.arange(len(time)), np.sort(rng.integers(len(time), size=20))):
        series.append(time[rows], values[:, rows])
    return series


@pytest.mark.parametrize("seed", range(30))
def test_each_pair_holds_the_extremes_of_its_interval_and_no_row_is_left_out(seed):
    rng = np.random.default_rng(seed)
    time = 1e6 + np.arange(rng.integers(300, 30_000)) / 200
    values = rng.standard_cauchy((2, len(time))).astype(np.float32)
    start_s = rng.uniform(time[0], time[-200])
    stop_s = time[-1] if seed % 2 else rng.uniform(start_s + 0.5, time[-1])

    rows = filled(time, values, rng).excerpt(start_s, stop_s, ["y"], limit=64)

    assert rows.thinned and len(rows.time) <= 64 + 16
    ends = np.searchsorted(time, rows.time).reshape(-1, 2)
    assert time[ends[0, 0]] <= start_s and stop_s <= time[ends[-1, 1]]
    np.testing.assert_array_equal(ends[1:, 0], ends[:-1, 1] + 1)
    spans = [values[1, first : last + 1] for first, last in ends]
    pairs = np.sort(rows.columns["y"].reshape(-1, 2))
    np.testing.assert_array_equal(pairs, [(span.min(), span.max()) for span in spans])


def test_recent_rows_come_whole_and_old_ones_are_never_passed_off_as_rows():
    time = np.arange(5000.0)
    series = filled(time, np.array([time, -time]), np.random.default_rng(0))

    recent = series.excerpt(4900, 4910, ["x"], limit=100)
    assert not recent.thinned
    np.testing.assert_array_equal(recent.columns["x"], np.arange(4900, 4911))
    assert series.row_at(4900.5) == {"x": 4900, "y": -4900}
    assert series.excerpt(10, 20, ["x"], limit=100).thinned
    assert series.row_at(10) == {}


def test_a_gap_stays_a_gap_and_does_not_swallow_its_neighbours():
    time, values = np.arange(4096.0), np.ones((2, 4096))
    values[:, 1001:3001] = np.nan
    values[:, 1000], values[:, 5] = 9, np.inf
    rows = filled(time, values, np.random.default_rng(0)).excerpt(0, 4096, ["x"], limit=100)
    assert np.nanmax(rows.columns["x"]) == 9
    assert np.isnan(rows.columns["x"][(rows.time > 1200) & (rows.time < 2800)]).all()
