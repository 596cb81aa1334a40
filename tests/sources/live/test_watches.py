"""What a live source notices while it runs: its clock, its channels and its wiring."""

import warnings

import numpy as np
import pytest
from streamz import Stream

import pqiflow
from pqiflow import PqiflowWarning
from pqiflow.sources._live.assembler import Assembler
from pqiflow.sources._live.clock_watch import ClockWatch
from pqiflow.sources._live.reader import Header

FS = 2000


def three_phases(seconds, f0=50, fs=FS):
    angle = 2 * np.pi * f0 * np.arange(round(seconds * fs)) / fs
    return 325 * np.sin(angle - 2 * np.pi / 3 * np.arange(3)[:, None])


def assemble(raw, size=170, **options):
    assembler = Assembler(Header.of(["ua", "ub", "uc"], FS), **options)
    blocks = [assembler.add(raw[:, at : at + size]) for at in range(0, raw.shape[1], size)]
    return np.hstack([block.data for block in blocks if block])


def clock_log(caplog, lateness_s, seconds=60):
    caplog.set_level("INFO")
    watch = ClockWatch()
    for now_s in np.arange(0, seconds, 0.25):
        watch.add(lateness_s(now_s), now_s)
    watch.finish()
    return caplog.messages


def test_a_skip_and_a_backlog_are_told_once_each(caplog):
    lines = clock_log(caplog, lambda t: 0.02 if t < 10 or t > 50 else 3 if t < 30 else -4)
    assert len(lines) == 3
    assert ("3.0 s behind" in lines[0], "4.0 s ahead" in lines[1], "agrees" in lines[2]) == (
        1,
        1,
        1,
    )


def test_a_stall_that_is_made_up_is_no_fault_of_the_clock(caplog):
    assert not clock_log(caplog, lambda t: 8 if t in (10, 20.25, 30.5, 40.75, 59.75) else 0.3)


def test_a_wrong_rate_does_not_fill_the_log(caplog):
    assert 5 < len(clock_log(caplog, lambda t: 0.2 * t, seconds=7200)) < 15


def test_bad_samples_pass_through_in_their_own_channel(caplog):
    caplog.set_level("INFO")
    raw = three_phases(4)
    raw[0, 100], raw[1, :FS], raw[2, 5000] = 1e30, np.nan, 6000
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        np.testing.assert_array_equal(assemble(raw), raw)
    assert len(caplog.messages) == 2
    assert "'ub' sends NaN or infinite values from 0.000 s" in caplog.messages[0]
    assert "'ub' is back since 1.000 s. It missed 2000" in caplog.messages[1]


def test_a_loose_contact_does_not_fill_the_log(caplog):
    raw = three_phases(200)
    raw[1, :: 3 * FS] = np.nan
    assemble(raw, size=1000)
    assert caplog.text.count("sends NaN") == 3


@pytest.mark.parametrize("size", [170, 30_000])
def test_the_wiring_of_a_line_that_starts_dead_is_checked_later(size):
    raw = three_phases(30)[[0, 2, 1]]
    raw[:, : 16 * FS] = 0
    with pytest.warns(PqiflowWarning) as caught:
        assemble(raw, size, f0=50)
    assert sum("rotation is A-C-B" in str(warning.message) for warning in caught) == 1


@pytest.mark.parametrize(("f0", "fs"), [(16.7, 334), (50, 2000), (400, 16_000)])
@pytest.mark.filterwarnings("error::pqiflow.PqiflowWarning")
def test_currents_alone_at_any_frequency(f0, fs):
    currents = three_phases(100 / f0, f0, fs)
    source = Stream.pq_iterable(items=[currents], fs=fs, channels=["ia", "ib", "ic"], f0=f0)
    pipeline = pqiflow.Pipeline(source=source)
    tables = pipeline.output.filter(lambda table: table.name == "indices").sink_to_list()
    pipeline.run()
    rows = tables[len(tables) // 2]
    np.testing.assert_allclose(rows["i_rms_b"], 325 / 2**0.5, rtol=1e-3)
    np.testing.assert_allclose(rows["f1"], f0, rtol=1e-3)


def test_an_unusual_frequency_is_named():
    with pytest.raises(pqiflow.PqiflowError, match=r"--f0 16\.7"):
        assemble(three_phases(11, 16.7))


@pytest.mark.parametrize(("f0", "fs"), [(50, 2000), (400, 16_000)])
def test_with_low_latency_a_replay_gives_each_row_within_two_cycles(tmp_path, f0, fs):
    np.savez(tmp_path / "a.npz", u=three_phases(30 / f0, f0, fs), fs=fs)
    source, waits = Stream.pq_replay(path=tmp_path / "a.npz", f0=f0, speed=1000), []
    pipeline = pqiflow.Pipeline("low-latency", source=source)
    rows = pipeline.output.filter(lambda table: table.name == "indices")
    rows.sink(lambda table: waits.extend(source.health.received_s - table["time"]))
    pipeline.run()
    assert len(waits) == 120
    assert max(waits[20:]) <= 2 / f0
