"""The csv and parquet sinks: what they store, and what is left when a run goes wrong."""

import errno
import json
import os
import subprocess
import sys
import textwrap
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from streamz import Stream

from pqiflow import PqiflowError, PqiflowWarning, Supply, Table, flush
from pqiflow.frames import EVENT_COLUMNS, event_table
from pqiflow.node import abort
from pqiflow.result import build_result, selected
from pqiflow.sinks import parquet
from pqiflow.sinks.csv import Csv
from pqiflow.sinks.parquet import Parquet

SUPPLY = Supply(fs=6400, f0=50, wiring="1p2w")

FLOATS = ("time", "p", "pf")  # not every pandas parses them to the last digit

both_formats = pytest.mark.parametrize("suffix", ["csv", "parquet"])


def frames(seconds, supply=SUPPLY):
    rng = np.random.default_rng(0)
    for start in range(0, round(seconds * 200), 40):
        columns = {
            "time": np.arange(start, start + 40) / 200,
            "p": rng.normal(size=40) * 10.0 ** rng.integers(-20, 20, 40),
            "pf": np.where(rng.random(40) < 0.2, np.nan, rng.random(40)),
            "quality": rng.integers(0, 4, 40),
        }
        yield Table(supply, "indices", columns)


def feed(path, tables, **settings):
    stream = Stream()
    (Csv if path.suffix == ".csv" else Parquet)(stream, path=path, **settings)
    for table in tables:
        stream.emit(table)
    return stream


def read(path):
    if path.suffix == ".csv":
        return pd.read_csv(path, converters={name: lambda x: float(x or "nan") for name in FLOATS})
    return pd.read_parquet(path)


@pytest.fixture
def eager(monkeypatch):
    """Live sinks store each frame at once, and a Parquet part holds only a few."""
    for sink in (Csv, Parquet):
        monkeypatch.setattr(sink, "store_every_s", 0)
    monkeypatch.setattr(parquet, "_PART_BYTES", 4000)


@both_formats
@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("start", [None, "2024-03-31T23:59:59.5", "2024-03-31T12:00:00-03:30"])
def test_a_file_reads_back_as_the_result(tmp_path, suffix, live, start, eager):
    supply = replace(SUPPLY, name="bay 1, süd", start_time=start and datetime.fromisoformat(start))
    path = tmp_path / f"out.{suffix}"
    flush(feed(path, frames(2, supply), live=live))
    stored, expected = read(path), build_result(frames(2, supply)).indices.reset_index()
    if start:
        assert (pd.to_datetime(stored.pop("clock")) == expected.pop("clock")).all()
    pd.testing.assert_frame_equal(stored, expected, check_exact=True)
    assert path.is_file()
    assert list(tmp_path.iterdir()) == [path]


def test_rows_that_come_one_by_one_give_the_same_text(tmp_path, eager):
    supply = replace(SUPPLY, start_time=datetime(2024, 3, 31))
    rows = [selected(frame, [n]) for frame in frames(1, supply) for n in range(frame.rows)]
    flush(feed(tmp_path / "prompt.csv", rows, live=True))
    flush(feed(tmp_path / "gathered.csv", rows, live=False))
    assert (tmp_path / "prompt.csv").read_bytes() == (tmp_path / "gathered.csv").read_bytes()


def test_parquet_states_its_format_and_units(tmp_path):
    flush(feed(tmp_path / "out.parquet", frames(1)))
    about = json.loads(pq.read_schema(tmp_path / "out.parquet").metadata[b"pqiflow"])
    assert (about["format_version"], about["fs"], about["units"]["p"]) == (1, 6400, "W")


def test_text_cannot_become_a_formula(tmp_path):
    names = ["=1+1", "+a", "-a", "@a", 'say "no",\ntwice']
    events = event_table(SUPPLY, [(-n, 9, "dip", name, -1) for n, name in enumerate(names)])
    flush(feed(tmp_path / "out.csv", [events], table="events"))
    stored = read(tmp_path / "out.csv")
    assert stored.channel.tolist() == [names[4], "'@a", "'-a", "'+a", "'=1+1"]
    assert stored.value.tolist() == [-1] * 5


@both_formats
def test_no_events_give_a_table_without_rows(tmp_path, suffix):
    flush(feed(path := tmp_path / f"out.{suffix}", frames(1), table="events"))
    assert read(path).empty
    assert tuple(read(path)) == EVENT_COLUMNS


def test_a_table_that_never_came_is_reported(tmp_path):
    with pytest.warns(PqiflowWarning, match="no table 'evnts'.* It gave: indices"):
        flush(feed(tmp_path / "out.csv", frames(1), table="evnts"))


@both_formats
def test_rows_with_other_columns_get_their_own_file(tmp_path, suffix):
    other = Table(SUPPLY, "indices", {"time": np.zeros(1), "u_e": np.ones(1)})
    with pytest.warns(PqiflowWarning, match="part-2"):
        flush(feed(tmp_path / f"out.{suffix}", [*frames(1), other]))
    assert len(read(tmp_path / f"out.{suffix}")) == 200
    assert read(tmp_path / f"out.part-2.{suffix}").u_e.tolist() == [1]


@both_formats
def test_a_failed_run_leaves_the_earlier_file_whole(tmp_path, suffix):
    (path := tmp_path / f"out.{suffix}").write_text("earlier")
    abort(feed(path, frames(150), live=False))
    assert path.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [path]


@both_formats
def test_a_failed_live_run_keeps_its_rows_and_the_earlier_file(tmp_path, suffix):
    (path := tmp_path / f"out.{suffix}").write_text("earlier")
    with pytest.warns(PqiflowWarning, match="kept as"):
        abort(feed(path, frames(2), live=True))
    assert len(read(path)) == 400
    assert (tmp_path / f"out.earlier-1.{suffix}").read_text() == "earlier"


def test_a_target_held_open_loses_neither_file(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "in use")

    flush(feed(path := tmp_path / "out.csv", frames(2), live=False))
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(PqiflowError, match="The new file is"):
        flush(feed(path, frames(1), live=False))
    assert len(read(path)) == 400
    assert len(read(next(tmp_path.glob("out.new-*.csv")))) == 200


@both_formats
def test_a_live_file_can_be_read_at_any_moment(tmp_path, suffix, eager):
    stream = feed(path := tmp_path / f"out.{suffix}", [], live=True)
    for frame in frames(2):
        stream.emit(frame)
        assert read(path).time.tolist() == (np.arange(len(read(path))) / 200).tolist()
        assert read(path).time.iloc[-1] == frame["time"][-1]
    flush(stream)


@both_formats
def test_rotation_numbers_files_and_goes_on_after_an_earlier_run(tmp_path, suffix):
    for _ in range(2):
        flush(feed(tmp_path / f"out.{suffix}", frames(3), rotate_s=1.1))
    paths = sorted(tmp_path.iterdir())
    assert [path.stem for path in paths] == [f"out-0000{n}" for n in range(1, 7)]
    assert [len(read(path)) for path in paths] == [220, 220, 160] * 2


def test_rotation_follows_the_clock_when_it_is_known(tmp_path):
    supply = replace(SUPPLY, start_time=datetime(2024, 12, 31, 23, 59, 58, 750000))
    flush(feed(tmp_path / "out.csv", frames(2, supply), rotate_s=3600))
    before, after = sorted(tmp_path.iterdir())
    assert (before.stem, after.stem) == ("out-20241231T230000", "out-20250101T000000")
    assert read(after).clock[0] == "2025-01-01T00:00:00.000000"
    assert len(read(before)) + len(read(after)) == 400


@pytest.mark.parametrize(("name", "message"), [("no/out.csv", "no folder"), ("", "is a folder")])
def test_a_path_that_cannot_be_written_is_refused_at_once(tmp_path, name, message):
    with pytest.raises(PqiflowError, match=message):
        Csv(Stream(), path=tmp_path / name)


@both_formats
def test_a_full_disk_is_named(tmp_path, suffix, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(PqiflowError, match=f"out.{suffix}: the disk is full"):
        flush(feed(tmp_path / f"out.{suffix}", frames(1), live=False))
    assert not list(tmp_path.iterdir())


WRITER = """
    import itertools, sys, time
    import numpy as np
    from streamz import Stream
    import pqiflow
    from pqiflow.node import abort
    from pqiflow.sinks.csv import Csv
    from pqiflow.sinks.parquet import Parquet

    Csv.store_every_s = Parquet.store_every_s = 0
    supply, stream = pqiflow.Supply(fs=6400, f0=50, wiring="1p2w"), Stream()
    for path in sys.argv[2:]:
        (Csv if path.endswith("csv") else Parquet)(stream, path=path)
    if limit := int(sys.argv[1]):
        import resource
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    try:
        for start in itertools.count(0, 40):
            n = np.arange(start, start + 40)
            stream.emit(pqiflow.Table(supply, "indices", {"time": n / 200, "p": np.sqrt(n)}))
            print(start + 40, flush=True)
    except pqiflow.PqiflowError as error:
        abort(stream)
        sys.exit(str(error))
"""


def writer(*paths, size_limit=0):
    command = [sys.executable, "-c", textwrap.dedent(WRITER), str(size_limit), *map(str, paths)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def test_a_killed_process_leaves_every_stored_row(tmp_path):
    paths = tmp_path / "out.csv", tmp_path / "out.parquet"
    with writer(*paths) as process:
        rows = next(int(line) for line in process.stdout if int(line) >= 3000)
        process.kill()
    for path in paths:
        assert read(path).p[:rows].tolist() == np.sqrt(np.arange(rows)).tolist()
        assert read(path).time.is_unique
    with pytest.warns(PqiflowWarning, match="kept as"):
        flush(feed(paths[1], frames(1)))
    assert len(read(tmp_path / "out.earlier-1.parquet")) >= rows


@both_formats
@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot limit a file's size")
def test_running_out_of_room_leaves_only_whole_rows(tmp_path, suffix):
    with writer(path := tmp_path / f"out.{suffix}", size_limit=30_001) as process:
        counts, message = process.communicate()
    assert f"Cannot write {path}" in message
    assert "Traceback" not in message
    stored = read(path)
    assert len(stored) >= int(counts.split()[-1])
    assert stored.p.tolist() == np.sqrt(np.arange(len(stored))).tolist()
