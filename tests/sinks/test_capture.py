"""The capture sink: its records hold the true samples, and what it leaves out is counted."""

import re
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from streamz import Stream

import pqiflow
from pqiflow import PqiflowError, PqiflowWarning, Samples, Supply, flush
from pqiflow.frames import event_table
from pqiflow.node import abort
from pqiflow.nodes.meter.voltage_events import VoltageEvents
from pqiflow.sinks._capture_plan import CapturePlan, Mark
from pqiflow.sinks.capture import Capture

FS = 1000
START = datetime(2024, 3, 31, 14, 5, tzinfo=UTC)
SUPPLY = Supply(fs=FS, f0=50, wiring="1p2w", start_time=START)


def waveform(seconds, dips=()):
    """A current that tells each sample's number, beside 230 V with dips to one half."""
    time = np.arange(seconds * FS) / FS
    u = 325 * np.sin(2 * np.pi * 50 * time)
    for start_s, end_s in dips:
        u[round(start_s * FS) : round(end_s * FS)] /= 2
    return np.array([u, np.arange(len(time))])


def feed(folder, data, events=(), late_s=0.5, **options):
    """Stream samples, and give each event's row a little after its end."""
    capture, events = Capture(stream := Stream(), folder=folder, **options), list(events)
    for start in range(0, data.shape[1], 100):
        stream.emit(Samples(SUPPLY, start, data[:, start : start + 100]))
        while events and events[0][1] + late_s <= start / FS:
            stream.emit(event_table(SUPPLY, [(*events.pop(0), "u", 1.0)]))
    return stream, capture


def spans(folder, data):
    """Return each record's span in seconds, once its samples and clock are shown to be true."""
    found = []
    for path in sorted(folder.glob("*.cfg")):
        record = pqiflow.read(path)
        first = round(record.i[0, 0])
        true = data[:, first : first + record.length]
        np.testing.assert_allclose(np.vstack([record.u, record.i]), true, rtol=1e-6, atol=1e-9)
        assert (record.start_time - START).total_seconds() == first / FS
        found.append((first / FS, (first + record.length) / FS))
    return found


pytestmark = pytest.mark.filterwarnings("ignore:.*(never changes sign|distorted)")


def test_events_that_overlap_share_a_record(tmp_path):
    data = waveform(30)
    events = [(0.1, 0.2, "step"), (5, 5.1, "dip"), (5.3, 7, "../=x"), (20, 20, "step")]
    stream, _ = feed(tmp_path, data, events, before_s=0.2, after_s=0.4)
    assert len(spans(tmp_path, data)) == 3  # they are written while the stream runs
    flush(stream)
    assert spans(tmp_path, data) == [(0, 0.6), (4.8, 7.4), (19.8, 20.4)]
    path = tmp_path / "20240331T140505.000-dip+..__x.cfg"
    assert "31/03/2024,14:05:04.800000\n31/03/2024,14:05:05.000000" in path.read_text()
    assert "dip on u from 5.000000 s to 5.100000 s" in path.with_suffix(".hdr").read_text()


@pytest.mark.parametrize("block_s", [0.1, 25])
@pytest.mark.parametrize("sink_first", [False, True])
def test_a_long_event_keeps_its_start_and_its_end(tmp_path, block_s, sink_first):
    data, source, tables = waveform(100, [(10, 90)]), Stream(), Stream()
    events = None if sink_first else VoltageEvents(source, u_nominal=230)
    capture = Capture(source, tables, folder=tmp_path)
    (events or VoltageEvents(source, u_nominal=230)).connect(tables)
    for start in range(0, 100 * FS, size := round(block_s * FS)):
        source.emit(Samples(SUPPLY, start, data[:, start : start + size]))
        assert sum(block.shape[1] for _, block in capture._blocks) <= 12 * FS + 2 * size
    assert len(spans(tmp_path, data)) >= 1
    flush(source)
    np.testing.assert_allclose(spans(tmp_path, data), [(9.5, 10.5), (89.5, 90.5)], atol=0.03)
    assert [path.stem[20:] for path in sorted(tmp_path.glob("*.cfg"))] == ["dip", "dip-end"]


def test_a_storm_of_events_is_cut_into_records_that_join_up(tmp_path):
    data = waveform(80)
    flush(feed(tmp_path, data, [(n / 2, n / 2, "step") for n in range(2, 141)])[0])
    assert spans(tmp_path, data) == [(0.5, 30.5), (30.5, 60.5), (60.5, 70.5)]


def test_the_limit_holds_across_runs_and_the_rest_is_counted(tmp_path, caplog):
    data, events = waveform(40), [(n, n, "step") for n in range(2, 32, 3)]
    for left_out in (7, 10):
        with pytest.warns(PqiflowWarning, match=rf"out {left_out} record\(s\), with {left_out} ev"):
            flush(feed(tmp_path, data, events, limit_mb=0.06)[0])
        assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 60_000
    assert len(spans(tmp_path, data)) == 3
    assert "limit of 0.06 MB" in caplog.text


def test_an_event_that_is_reported_too_late_is_counted(tmp_path):
    with pytest.warns(PqiflowWarning, match=r"1 event\(s\): the graph reported"):
        flush(feed(tmp_path, waveform(30), [(2, 2, "alarm")], late_s=20)[0])
    assert not list(tmp_path.iterdir())


def test_a_failed_or_repeated_live_run_loses_no_record(tmp_path):
    data = waveform(4)
    data[0, 2000:2003] = np.nan, 1e300, -1e30
    abort(feed(tmp_path, data, [(2, 2, "step"), (3, 3, "gap")], kinds=["step"])[0])
    with pytest.warns(PqiflowWarning, match="is kept as"):
        flush(feed(tmp_path, data, [(2, 2, "step")])[0])
    for path in (paths := list(tmp_path.glob("*.cfg"))):
        np.testing.assert_allclose(pqiflow.read(path).u[0, :501], data[0, 1500:2001], atol=1e-4)
    assert len(paths) == 2


def test_a_capture_without_samples_says_so(tmp_path):
    Capture(stream := Stream(), folder=tmp_path)
    stream.emit(event_table(SUPPLY, [(1, 1, "step", "u", 1)]))
    with pytest.raises(PqiflowError, match="Name the source among its inputs"):
        flush(stream)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 200), st.integers(1, 60))), st.integers(1, 80))
def test_records_hold_each_wanted_sample_once(wanted, longest):
    plan, records = CapturePlan(longest), []
    for first, count in sorted(wanted):
        records += iter(lambda first=first: plan.pop(first), None)
        plan.add(Mark(first, first + count, first, "step", False, ""))
    records += iter(lambda: plan.pop(np.inf), None)
    held = [n for record in records for n in range(record.first, record.stop)]
    assert held == sorted({n for first, count in wanted for n in range(first, first + count)})
    assert all(0 < record.stop - record.first <= longest for record in records)
    assert sum(len(record.own_marks) for record in records) == len(wanted)


def test_a_file_and_its_replay_give_the_same_records(cli, tmp_path):
    np.savez(path := tmp_path / "day.npz", u=waveform(16, [(2, 2.2), (5, 14)])[0], fs=FS)
    common = [path, "--u-nominal", 230, "--capture-before", 0.1, "--capture"]
    for _ in range(2):
        assert "Captured 3 record(s)" in cli("analyze", *common, tmp_path / "a").stderr
    live = cli("live", *common, tmp_path / "b", "--speed", 1000, "--no-dashboard")
    assert "Captured 3 record(s)" in live.stderr
    ones, others = (sorted((tmp_path / name).glob("*.dat")) for name in "ab")
    assert [one.read_bytes() for one in ones] == [other.read_bytes() for other in others]
    assert re.fullmatch(r"day-000001\.9\d\ds-dip\+step|day-000002\.0\d\ds-.*", ones[0].stem)
    assert "needs --capture FOLDER" in cli("analyze", path, "--capture-after", 1).stderr
