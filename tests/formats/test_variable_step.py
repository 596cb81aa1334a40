"""Simulators' stamps rule; recorders' stamps, however odd, leave their samples untouched."""

import numpy as np
import pytest

from pqiflow import PqiflowError
from pqiflow.formats.reading import open_recording
from tests.formats.makers import load, mains, rows, warned


def saved(tmp_path, time, data, spelling="%.15e"):
    path = tmp_path / "run.txt"
    formats = [spelling, *["%.6e"] * len(data)]
    header = "\t".join(["time", "V(line)", "I(R1)"][: len(formats)])
    np.savetxt(path, np.vstack([time, data]).T, formats, "\t", header=header, comments="")
    return path


def with_events(step, after, events):
    """Steps of one size, cut short at each event and followed there by the steps `after`."""
    times = [0.0]
    for event in [*events, 0.2]:
        times += [*np.arange(times[-1] + step, event, step), event, *(event + np.cumsum(after))]
    return np.array(times)


HALF_CYCLES = np.arange(0.00337, 0.2, 0.01)
GRID = np.arange(2001) * 1e-4
SOLVERS = {
    "repeated times": lambda rng: with_events(1e-4, [0], HALF_CYCLES),
    "repeated times on the grid": lambda rng: np.sort(np.r_[GRID, GRID[33::50]]),
    "events between fixed steps": lambda rng: np.sort(np.r_[GRID, HALF_CYCLES, HALF_CYCLES]),
    "one event": lambda rng: with_events(2e-4, [0], [0.10337]),
    "doubling steps": lambda rng: with_events(2e-4, 1e-9 * 2.0 ** np.arange(17), HALF_CYCLES),
    "one tiny step": lambda rng: with_events(3e-4, [1e-9], HALF_CYCLES),
    "fine runs": lambda rng: with_events(3e-4, [1.1e-5] * 40, HALF_CYCLES),
    "random": lambda rng: np.cumsum(np.r_[0, rng.uniform(1e-6, 3e-4, 1400)]),
    "heavy tails": lambda rng: np.cumsum(np.r_[0, rng.lognormal(-10.5, 1, 5000).clip(0, 4e-4)]),
    "halving": lambda rng: np.cumsum(np.r_[0, 2e-4 / 2.0 ** rng.integers(0, 4, 2000)]),
    "every row twice": lambda rng: np.repeat(GRID, 2),
    "gliding": lambda rng: np.cumsum(np.r_[0, 2e-4 + 1.5e-4 * np.sin(np.arange(1000) / 40)]),
}


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_variable_step_gives_the_waveform_without_gaps(tmp_path, solver):
    time = SOLVERS[solver](np.random.default_rng(0))
    path = saved(tmp_path, time, mains(time)[[0, 3]])
    opened = open_recording(path)
    whole = rows(opened.load())
    expected = mains(np.arange(opened.length) / opened.fs)[[0, 3]]
    assert opened.duration == pytest.approx(time[-1], abs=2 / opened.fs)
    assert (abs(whole - expected).max(axis=1) < [0.07, 0.012]).all()
    np.testing.assert_allclose(np.hstack([b.data for b in opened.blocks(0.013)]), whole, atol=1e-8)
    np.testing.assert_allclose(
        load(path, fs=6400).u[0, :999], mains(np.arange(999) / 6400)[0], atol=0.07
    )


@pytest.mark.parametrize("edge_s", [0, 1e-9])
@pytest.mark.parametrize("step_s", [1e-4, 1e-2])
def test_switched_pulses_keep_their_fundamental_and_gain_no_harmonics(tmp_path, edge_s, step_s):
    centres = (np.arange(500) + 0.5) / 5000
    half_widths = (1 + 0.8 * np.sin(2 * np.pi * 50 * centres)) / 4 / 5000
    edges = np.column_stack([centres - half_widths, centres + half_widths]).ravel()
    time = np.r_[edges, edges + edge_s, np.arange(0, 0.1001, step_s)]
    after = np.tile([400, -400], 500)
    levels = np.r_[-after, after, np.where(np.searchsorted(edges, time[2000:]) % 2, 400, -400)]
    order = np.argsort(time, kind="stable")
    recording = load(saved(tmp_path, time[order], levels[None, order]))
    cycles = recording.u[0, : round(0.1 * recording.fs)]
    peaks = 2 * abs(np.fft.rfft(cycles)) / len(cycles)
    assert peaks[5] == pytest.approx(320, rel=1e-3)
    assert np.linalg.norm(peaks[6:101]) < 0.003 * 320


@pytest.mark.parametrize("noise", [0, 20])
@pytest.mark.parametrize(("fs", "spelling"), [(10_240, "%.4f"), (6400, "%.4f"), (6400, "%.3f")])
def test_coarse_stamps_are_no_simulators(tmp_path, fs, spelling, noise):
    time = np.arange(2500) / fs
    data = (mains(time)[:1] + np.random.default_rng(0).normal(0, noise, 2500)).round(-1)
    np.testing.assert_array_equal(rows(load(saved(tmp_path, time, data, spelling))), data)


def test_a_last_row_that_is_written_twice_is_left_out(tmp_path):
    time = np.append(GRID, GRID[-1])
    data = mains(time)[:1].round(3)
    np.testing.assert_array_equal(rows(load(saved(tmp_path, time, data))), data[:, :-1])


def test_a_change_of_rate_leaves_no_step(tmp_path):
    time = np.cumsum(np.repeat([0, 1 / 4000, 1 / 1500, 1 / 4000], [1, 400, 150, 400]))
    recording = load(saved(tmp_path, time, mains(time)[:1]))
    np.testing.assert_allclose(recording.u, mains(np.arange(1201) / 4000)[:1], atol=0.2)


def test_lost_rows_and_pauses_stay_gaps(tmp_path):
    kept = np.random.default_rng(0).random(3000) > 0.05
    kept[[0, -1]] = True
    time = np.arange(3000) / 5000 + np.arange(3000) // 250 * 0.00163
    recording = load(saved(tmp_path, time[kept], mains(time[kept])[:1]))
    assert recording.fs == pytest.approx(5000)
    assert np.isfinite(recording.u).sum() == kept.sum()


def test_samples_stamped_on_arrival_are_evenly_spaced(tmp_path):
    rng, count = np.random.default_rng(0), np.arange(8000)
    stamps = count // 16 * 16 / 2000 + np.cumsum(rng.uniform(0, 2e-4, (500, 16)), axis=1).ravel()
    data = mains(count / 2000)[:1].round(2)
    recording = load(saved(tmp_path, stamps, data))
    assert recording.fs == pytest.approx(2000, rel=1e-4) and not warned(recording, "resampled")
    np.testing.assert_array_equal(rows(recording), data)


def test_a_rate_is_advised_only_where_it_gives_the_waveform(tmp_path):
    for time, advised in ((GRID, True), (SOLVERS["fine runs"](None), False)):
        stamps = time - 0.01 * (np.arange(len(time)) == 700)
        with pytest.raises(PqiflowError, match="backwards at line 702") as error:
            load(saved(tmp_path, stamps, mains(time)[:1]))
        assert ("--fs" in str(error.value)) == advised
