"""Graph and scenario files that are nested, huge or endless are refused with the limit's name."""

from pathlib import Path

import pytest

import pqiflow
from pqiflow import PqiflowError

MAINS = "version = 1\ncomponents = [{order = 1, u_rms = 230}]\n"


def graph(*lines):
    return "\n".join(["version = 1", "[nodes]", *lines])


def includes(name, count):
    return graph(*(f"n{n} = {{type = 'graph', graph = '{name}'}}" for n in range(count)))


def alarm(name, *inputs):
    return f"{name} = {{type = 'alarm', column = 'p', above = 1, inputs = {list(inputs)}}}"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("read", [pqiflow.Pipeline, pqiflow.simulate])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = " + "[" * 100_000, "32 levels"),
        ("a = " + "{a = " * 40 + "1" + "}" * 40, "32 levels"),
        ("a" + ".a" * 500_000 + " = 1", "32 levels"),
        ("[a" + " . 'b'.\"c\"" * 100_000 + "]", "32 levels"),
        ("a = {b = 1, c" + ".c" * 500_000 + " = 1}", "32 levels"),
        ("#" * 4_000_001, "4 MB"),
    ],
    ids=["lists", "tables", "key", "heading", "inline key", "size"],
)
def test_a_nested_or_huge_file_is_refused(read, text, message):
    Path("own.toml").write_text(text)
    with pytest.raises(PqiflowError, match=message):
        read("own.toml")


LADDER = [alarm(f"{side}{n + 1}", f"a{n}", f"b{n}") for n in range(40) for side in "ab"]
ROW = [f"n{n + 1} = {{type = 'label', inputs = ['n{n}']}}" for n in range(1000)]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ([includes(f"{n + 1}.toml", 1) for n in range(20)], "16 levels"),
        ([includes("1.toml", 200), includes("step-aware", 100)], "20000 nodes"),
        ([graph("n0.type = 'label'", *ROW)], "100 nodes in a row"),
        ([graph("a0.type = 'gaps'", "b0.type = 'gaps'", *LADDER)], "100000 connections"),
    ],
    ids=["includes", "nodes", "row", "routes"],
)
def test_a_graph_beyond_a_limit_is_refused(files, message):
    for number, text in enumerate(files):
        Path(f"{number}.toml").write_text(text)
    with pytest.raises(PqiflowError, match=message):
        pqiflow.Pipeline("0.toml")


def test_the_longest_row_of_nodes_runs():
    Path("row.toml").write_text(
        graph("n0.type = 'label'", *ROW[:98], "last = {type = 'gaps', inputs = ['n98']}")
    )
    scenario = {"duration_s": 1, "components": [{"order": 1, "u_rms": 1}]}
    recording = pqiflow.simulate(scenario | {"changes": [{"kind": "gap", "end_s": 0.1}]})
    assert pqiflow.analyze(recording, graph="row.toml").events.kind.tolist() == ["gap"]


@pytest.mark.parametrize("command", [["demo"], ["simulate", "--out", "a.csv"]])
def test_an_endless_scenario_is_refused_unless_its_run_has_an_end(cli, command):
    Path("own.toml").write_text(MAINS + "duration_s = 1e15")
    assert "the limit is 31 days" in cli(*command, "own.toml").stderr
    assert cli(*command, "own.toml", "--duration", 0.5).returncode == 0


def test_a_simulation_that_cannot_be_held_is_refused(cli):
    assert "GB free" in cli("simulate", "steady", "--duration", 1e12, "--out", "a.npz").stderr
    with pytest.raises(PqiflowError, match="more than the memory holds"):
        pqiflow.simulate("steady", duration=1e12)
    with pytest.raises(PqiflowError, match="1001 components, and the limit is 1000"):
        pqiflow.simulate({"duration_s": 1, "components": [{"order": 1}] * 1001})
