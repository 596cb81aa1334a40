import argparse
import io
import logging
import signal
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest

import pqiflow
from pqiflow.cli import live, status
from pqiflow.cli.live_sources import source_settings
from pqiflow.node import Health

RAW = ["--fs", "6400", "--channels", "ua,ub,uc,ia,ib,ic"]


@pytest.fixture(scope="module")
def samples():
    recording = pqiflow.simulate("demo", duration=2)
    return np.vstack([recording.u, recording.i]).astype("float32")


@pytest.fixture(scope="module")
def offline(samples):
    return pqiflow.analyze(pqiflow.Recording(u=samples[:3], i=samples[3:], fs=6400))


@pytest.fixture
def pipe_in(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "raw").touch()
    with (tmp_path / "raw").open() as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        yield (tmp_path / "raw").write_bytes


def assert_same_rows(rows, expected):
    rows = rows.drop(columns="clock", errors="ignore").set_index("time")
    pd.testing.assert_frame_equal(rows, expected, check_dtype=False, rtol=1e-6, atol=1e-6)


def test_standard_input_gives_the_rows_of_an_offline_run(cli, pipe_in, samples, offline):
    pipe_in(samples.T.tobytes() + b"odd")
    run = cli("live", "-", *RAW, "--no-dashboard", "--out", "-", "--out", "events=e.csv")
    assert run.returncode == 0
    rows = pd.read_csv(io.StringIO(run.stdout))
    assert "clock" not in rows
    assert_same_rows(rows, offline.indices)
    assert pd.read_csv("e.csv").kind.tolist() == offline.events.kind.tolist() == ["step"]
    assert "ended 3 byte(s) into an instant" in run.stderr
    assert "Received 0:00:02.0 of signal, 0 s lost" in run.stderr


def test_tcp_gives_the_rows_of_an_offline_run_with_their_clock_time(
    cli, tmp_path, samples, offline
):
    def send():
        with server.accept()[0] as link:
            link.sendall(samples.T.tobytes())

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=send, daemon=True).start()
        address, out = f"tcp://127.0.0.1:{server.getsockname()[1]}", tmp_path / "a.parquet"
        run = cli("live", address, *RAW, "--no-reconnect", "--no-dashboard", "--out", out)
    assert run.returncode == 0
    assert "clock" in pd.read_parquet(out)
    assert_same_rows(pd.read_parquet(out), offline.indices)


def test_a_replayed_file_gives_its_rows_and_is_never_overwritten(cli, tmp_path, samples, offline):
    path, out = tmp_path / "in.parquet", tmp_path / "a.csv"
    pd.DataFrame(samples.T, columns=RAW[3].split(",")).to_parquet(path)
    common = ["live", path, "--fs", 6400, "--speed", 100, "--no-dashboard", "--out"]
    assert cli(*common, path).returncode == 2
    assert cli(*common, out).returncode == 0
    assert_same_rows(pd.read_csv(out), offline.indices)


def test_the_report_holds_the_warnings_and_duration_ends_the_run(cli, pipe_in, samples, tmp_path):
    pipe_in(samples[[0, 2, 1]].T.tobytes())
    options = "--fs 6400 --channels ua,ub,uc --duration 0.5 --no-dashboard --out r.html --out a.csv"
    run = cli("live", "-", *options.split(), "--start-time", "2024-03-31T14:05:00")
    assert "warning: The phase rotation is A-C-B" in run.stderr
    assert "rotation is A-C-B" in (tmp_path / "r.html").read_text(encoding="utf-8")
    rows = pd.read_csv("a.csv", parse_dates=["clock"])
    assert len(rows) == 100
    assert rows.clock[0] == pd.Timestamp("2024-03-31T14:05:00")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these signals")
@pytest.mark.parametrize(
    ("number", "page"),
    [(signal.SIGINT, ["--no-browser", "--port", "0"]), (signal.SIGTERM, ["--no-dashboard"])],
)
def test_a_signal_leaves_whole_files(pqiflow_command, tmp_path, samples, offline, number, page):
    outputs = ["--out", "a.csv", "--out", "a.parquet", "--out", "events=e.csv"]
    with subprocess.Popen(
        [*pqiflow_command, "live", "-", *RAW, *page, *outputs],
        cwd=tmp_path,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:
        try:
            # The pipe stays open and falls silent, which is the hardest state to leave.
            process.stdin.write(samples.T.tobytes())
            process.stdin.flush()
            events, deadline = tmp_path / "e.csv", time.monotonic() + 120
            while not (events.exists() and "step" in events.read_text()):
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.05)
            process.send_signal(number)
            assert process.wait(120) == 0
        finally:
            process.kill()
        assert b"Events: 1 step" in process.stdout.read()
        assert b"Traceback" not in process.stderr.read()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.csv", "a.parquet", "e.csv"]
    assert (tmp_path / "a.parquet").is_file()
    rows = pd.read_parquet(tmp_path / "a.parquet")
    assert_same_rows(pd.read_csv(tmp_path / "a.csv"), rows.set_index("time"))
    assert rows.time.iloc[-1] > 1.5  # the rows that the graph still held were flushed
    assert_same_rows(rows[:200], offline.indices.iloc[:200])


@pytest.mark.parametrize(
    ("text", "type_name", "settings"),
    [
        ("tcp://[::1]:7", "tcp", {"host": "::1", "port": 7}),
        ("tcp://:7", "tcp", {"host": "127.0.0.1", "port": 7}),
        ("zmq://localhost:7", "zeromq", {"address": "tcp://localhost:7"}),
        ("ipc:///run/a", "zeromq", {"address": "ipc:///run/a"}),
        ("daqopen://localhost", "daqopen", {"address": "tcp://localhost:50001"}),
        ("sv://eth1", "sampled_values", {"interface": "eth1"}),
        ("sound://", "sound_card", {"device": None}),
        ("sound://2", "sound_card", {"device": 2}),
        ("sound://USB (hw:1,0)", "sound_card", {"device": "USB (hw:1,0)"}),
    ],
)
def test_addresses_name_their_sources(text, type_name, settings):
    live.configure(parser := argparse.ArgumentParser())
    raw = [] if type_name in ("daqopen", "sampled_values") else RAW
    source_type, given = source_settings(parser.parse_args([text, *raw]))
    assert source_type.type_name == type_name
    assert given.items() >= settings.items()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-"], "--fs 6400 --channels ua"),
        (["-", *RAW], "No samples came from standard input"),
        (["-", *RAW, "--dtype", "text"], "type of number"),
        (["-", *RAW, "--speed", "2", "--timeout", "1"], "no use for --speed or --timeout"),
        (["-", *RAW, "--duration", "0"], "--duration must be"),
        (["-", *RAW, "--f0", "5"], "f0"),
        (["-", *RAW, "--out", "a.txt"], "format of the output"),
        (["missing.cfg"], "neither a file nor an address"),
        (["tcp://localhost", *RAW], "tcp://HOST:PORT"),
        (["zmq://localhost:99999", *RAW], "zmq://HOST:PORT"),
    ],
)
def test_bad_input_is_explained(cli, pipe_in, arguments, message):
    run = cli("live", *arguments, "--no-dashboard")
    assert run.returncode == 2
    assert message in run.stderr


def test_drops_are_logged_and_shown(capsys, caplog, monkeypatch):
    monkeypatch.setattr(status, "_REFRESH_S", 0.01)
    monkeypatch.setenv("COLUMNS", "120")
    health = Health(state="running", received_s=3725, dropped_s=1 / 6400, lag_s=9.5)
    with status.dated_log(), status.showing_status(health, status_line=True):
        deadline = time.monotonic() + 60
        while not caplog.records and time.monotonic() < deadline:
            time.sleep(0.01)
    shown = capsys.readouterr().err
    assert shown.count("The analysis cannot keep up") == 1
    assert "running, 9.5 s behind: 1:02:05.0 of signal, 0 s lost, 0.000156 s dropped" in shown
    assert not logging.getLogger("pqiflow").handlers
