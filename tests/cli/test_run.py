import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

GRAPH = """
version = 1
[nodes]
mains = {type = "simulator", scenario = "paper-single-phase"}
method = {type = "graph", graph = "step-aware", inputs = ["mains"]}
"""
SINK = 'table = {type = "csv", path = "out.csv", inputs = ["method"]}\n'


@pytest.fixture
def graph(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(text=GRAPH + SINK):
        (tmp_path / "site.toml").write_text(text)
        return "site.toml"

    return write


def test_set_changes_numbers_and_text_also_in_an_included_graph(cli, graph):
    settings = ["--set", "table.path=other.csv", "--set", "method.hilbert.rows_per_cycle=1"]
    done = cli("run", graph(), "--duration", 1, *settings)
    assert done.returncode == 0, done.stderr
    assert pd.read_csv("other.csv").time.diff().median() == pytest.approx(0.02)


def test_a_graph_with_no_sink_prints_its_summary(cli, graph):
    assert "u_rms" in cli("run", graph(GRAPH), "--duration", 0.5).stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "mains.sead=1"], "Did you mean 'seed'"),
        (["--set", "main.seed=1"], "Did you mean 'mains.seed'"),
        (["--set", "mains.seed=one"], "seed must be a whole number"),
        (["--set", "mains.seed"], "NODE.SETTING=VALUE"),
        (["--set", "table.path=site.toml"], "is an input"),
        (["--duration", "-1"], "duration is a positive"),
        (["--plugin", "missing.py"], "missing.py"),
    ],
)
def test_a_wrong_option_ends_with_status_2_and_its_cause(cli, graph, arguments, message):
    done = cli("run", graph(), *arguments)
    assert (done.returncode, message in done.stderr) == (2, True)


def test_each_command_points_to_the_other_for_the_wrong_kind_of_graph(cli, graph):
    assert "pqiflow analyze FILE --graph two-stage" in cli("run", "two-stage").stderr
    assert "`pqiflow run`" in cli("analyze", "any.csv", "--graph", graph()).stderr


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_stream_and_leaves_the_file_whole(
    graph, pqiflow_command, tmp_path, number
):
    endless = ["--set", "mains.repeat=true", "--set", "mains.realtime=true"]
    out = tmp_path / "out.csv"
    with subprocess.Popen([*pqiflow_command, "run", graph(), *endless]) as process:
        try:
            deadline = time.monotonic() + 60
            while not (out.exists() and out.stat().st_size):
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.05)
            process.send_signal(number)
            assert process.wait(60) == 0
        finally:
            process.kill()
    table = pd.read_csv(out)
    assert table.u_rms.notna().all()
    # Blocks are 0.1 s long, and only a flush brings the rows up to the end of the last.
    assert round(table.time.iloc[-1] * 1000) % 100 in (0, 95, 97, 98)


def test_a_run_that_gives_no_index_is_no_success(cli, graph):
    Path("lost.toml").write_text(
        "version = 1\nduration_s = 1\ncomponents = [{order = 1, u_rms = 230}]\n"
        "changes = [{kind = 'gap', end_s = 1}]"
    )
    done = cli("run", graph(), "--set", "mains.scenario=lost.toml")
    assert (done.returncode, "The run gave no index" in done.stderr) == (2, True)
