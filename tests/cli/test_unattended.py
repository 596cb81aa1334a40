"""Faults that a run meets when nobody watches it, tried on real processes and sockets."""

import re
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest

FS = 1600
RAW = ["--fs", str(FS), "--channels", "u,i", "--f0", "50", "--no-dashboard"]


def signal(from_s, to_s):
    angle = 2 * np.pi * 50 * np.arange(round(from_s * FS), round(to_s * FS)) / FS
    return np.column_stack([325 * np.sin(angle), 14 * np.sin(angle - 0.5)]).astype("float32")


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def rows_in(path):
    try:
        return len(pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path))
    except (OSError, ValueError):
        return 0


@pytest.fixture
def launch(pqiflow_command, tmp_path):
    """`launch(SOURCE, ...)` starts `pqiflow live`. The process's `log()` is its standard error."""

    def start(source, *options):
        log = tmp_path / f"log-{time.monotonic_ns()}.txt"
        process = subprocess.Popen(
            [*pqiflow_command, "live", source, *RAW, *options],
            cwd=tmp_path,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=cleanup.enter_context(log.open("w")),
            bufsize=0,
        )
        cleanup.enter_context(process)
        cleanup.callback(process.kill)
        process.log = log.read_text
        return process

    with ExitStack() as cleanup:
        yield start


def test_a_second_run_is_refused_and_a_restart_after_a_kill_goes_ahead(launch, cli, tmp_path):
    paths = tmp_path / "a.parquet", tmp_path / "a.csv"
    first = launch("-", "--out", paths[0], "--out", paths[1])
    # The sender then falls silent. The graph holds back less than 0.5 s; the rest must be stored.
    first.stdin.write(signal(0, 1).tobytes())
    wait_for(lambda: rows_in(paths[0]))
    first.stdin.write(signal(1, 3).tobytes())
    wait_for(lambda: all(rows_in(path) >= 500 for path in paths))

    for path in paths:
        for command in (["live", "-", *RAW], ["simulate", "steady", "--duration", 1]):
            second = cli(*command, "--out", path)
            assert second.returncode == 2
            assert f"Another run is writing {path}" in second.stderr
    first.kill()
    first.wait()

    restart = launch("-", "--out", paths[0], "--out", paths[1])
    restart.communicate(signal(0, 1).tobytes())
    assert restart.returncode == 0
    for path in paths:
        assert rows_in(path) == 200
        assert rows_in(path.with_stem("a.earlier-1")) >= 500
    assert not list(tmp_path.glob(".*"))


def test_with_low_latency_no_row_waits_for_later_samples(launch, tmp_path):
    run = launch("-", "--graph", "low-latency", "--out", "a.csv")
    for tenth in range(5):
        run.stdin.write(signal(tenth / 10, (tenth + 1) / 10).tobytes())
        wait_for(lambda due=20 * (tenth + 1) - 8: rows_in(tmp_path / "a.csv") >= due)
    assert pd.read_csv(tmp_path / "a.csv").u_rms.iloc[-1] == pytest.approx(325 / 2**0.5, rel=1e-3)


def test_the_log_tells_of_idle_callers_a_dead_channel_and_the_clock(launch, free_port):
    run = launch(f"tcp://127.0.0.1:{free_port}", "--listen", "--timeout", "3")
    sent_s = 0.0

    def call():
        link = socket.socket()
        return link if link.connect_ex(("127.0.0.1", free_port)) == 0 else link.close()

    def send_until(text, ahead_s, *, dead=False):
        """Send in real time, with the samples so far ahead of the computer's clock."""
        nonlocal sent_s
        due_s = round(time.monotonic() - began + ahead_s, 1)
        if due_s > sent_s:
            sender.sendall((signal(sent_s, due_s) * (1, np.nan if dead else 1)).astype("f4").data)
            sent_s = due_s
        return re.search(rf"\d\d:\d\d:\d\d {text}", run.log())

    with wait_for(call) as idle:
        idle.sendall(b"x")
        idle.settimeout(60)
        assert idle.recv(1) == b""
    with call(), call() as sender:  # the sender does not wait for the idle caller before it
        began = time.monotonic()
        wait_for(lambda: send_until("The channel 'i' sends NaN", 0, dead=True))
        wait_for(lambda: send_until("The channel 'i' is back", 0))
        wait_for(lambda: send_until(r"The column clock is [\d.]+ s ahead", 5))
    assert run.log().count("Dropped a connection from 127.0.0.1") == 1
    assert "'u'" not in run.log()


@pytest.mark.parametrize(
    ("samples", "options", "cause"),
    [
        (np.nan * signal(0, 3), [], "every row is empty"),
        (np.nan * signal(0, 3), ["--graph", "iec-61000"], "every row is empty"),
        (signal(0, 0.1), ["--graph", "iec-61000"], "0.1 s of signal is too short"),
    ],
)
def test_a_run_without_an_index_fails(cli, tmp_path, monkeypatch, samples, options, cause):
    samples.astype("float32").tofile(tmp_path / "raw")
    with (tmp_path / "raw").open() as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        run = cli("live", "-", *RAW, *options)
    assert run.returncode == 2
    assert f"The run gave no index: {cause}" in run.stderr
