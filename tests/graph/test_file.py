import random

import pytest

from pqiflow import PqiflowError
from pqiflow.graph.file import shipped_graphs
from pqiflow.graph.plan import load_plan

GOOD = 'version = 1\ndescription = "Prüfung"\n[nodes.a]\ntype = "toy_scale"\nfactor = 3\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_file_reads_however_an_editor_saves_it(tmp_path, encoding, newline):
    path = tmp_path / "g.toml"
    path.write_text(GOOD, encoding=encoding, newline=newline)
    plan = load_plan(path)
    assert (plan.description, plan.steps["a"].settings) == ("Prüfung", {"factor": 3})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "version = 1"),
        ("version = 2", "version 1, not 2"),
        ("version = true", "not True"),
        ("version = 1", r"\[nodes.NAME\]"),
        ("version = 1\n[node.a]", "Did you mean 'nodes'"),
        ("version = 1\n[nodes.a]\n", "Node 'a' needs a line type"),
        ("version = 1\nnodes.a = 3", "Node 'a' must be a table"),
        ("version = 1\n[nodes.input]\ntype = 'gaps'", "the graph's input"),
        ("version = 1\n[nodes.'a.b']\ntype = 'gaps'", "only letters"),
        ("version = 1\n[nodes.a]\ntype = 'gaps'\ninputs = 'b'", "a list of names"),
        ("version = 1\n[nodes.a]\ntype = 'gaps'\ninput = ['b']", "Did you mean 'inputs'"),
        ("version = 1\n[nodes.a]\ntype = gaps", "line 3"),
        ('version = 1\n[nodes.a]\npath = "C:\\Users\\a.cfg"', "single quotes"),
        ("version = " + "[" * 5000, "nested more than 32"),
    ],
    ids=lambda value: value[:30],
)
def test_a_wrong_layout_is_explained(tmp_path, text, message):
    path = tmp_path / "g.toml"
    path.write_text(text)
    with pytest.raises(PqiflowError, match=f"^g.toml: .*{message}"):
        load_plan(path)


def test_a_misspelt_shipped_graph_gets_the_nearest():
    with pytest.raises(PqiflowError, match="Did you mean 'two-stage'"):
        load_plan("two_stage")


def test_damaged_files_raise_nothing_but_pqiflow_errors(tmp_path):
    rng, path = random.Random(0), tmp_path / "g.toml"
    original = shipped_graphs()["two-stage"].read_bytes()
    refused = 0
    for _ in range(300):
        damaged = bytearray(original)
        for _ in range(rng.randint(1, 3)):
            damaged[rng.randrange(len(damaged))] = rng.choice(b'[]"=.,\n#0a \x00\xff')
        path.write_bytes(damaged)
        try:
            load_plan(path)
        except PqiflowError:
            refused += 1
    assert refused > 100
