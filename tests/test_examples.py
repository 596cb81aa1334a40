"""The examples run as they stand, and print the right numbers."""

import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pqiflow

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def printed_numbers(script, unit, capsys):
    runpy.run_path(str(EXAMPLES / script), run_name="__main__")
    return [float(number) for number in re.findall(rf"(\S+) {unit}\n", capsys.readouterr().out)]


def test_the_pipeline_prints_the_true_distortion(capsys):
    true = pqiflow.simulate("paper-single-phase").truth(np.array([0.3])).thd_u.item()
    assert printed_numbers("pipeline.py", "%", capsys)[1] == pytest.approx(true, rel=0.03)


def test_the_own_node_mends_a_reversed_clamp(capsys):
    true = pqiflow.simulate("steady").truth(np.array([0.5])).p_b.item()
    assert printed_numbers("own_node.py", "W", capsys) == pytest.approx([-true, true], rel=0.01)


def test_esprit_in_place_of_ipdft_gives_the_true_power(capsys):
    true = 2200 * np.cos(np.radians(30))
    assert printed_numbers("esprit.py", "W", capsys) == pytest.approx([true] * 3, rel=0.003)


def test_the_edited_phasors_give_the_distortion_that_is_left(capsys):
    kept, reduced = np.array([4, 2, 1.2]), np.array([8, 4.5])  # amperes in the scenario
    true = [100 / 40 * np.linalg.norm([*kept, *share * reduced]) for share in (1, 0.1)]
    assert printed_numbers("edit_phasors.py", "%", capsys) == pytest.approx(true, rel=0.002)


def test_the_own_node_works_from_the_command_line(cli):
    steady = pqiflow.simulate("steady", duration=0.5)
    np.savez("steady.npz", u=steady.u, i=steady.i, fs=steady.fs)
    own = ["--plugin", EXAMPLES / "own_node.py", "--graph", EXAMPLES / "own_node.toml"]
    assert cli("analyze", "steady.npz", *own, "--out", "x.csv").returncode == 0
    means = pd.read_csv("x.csv")[["p_a", "p_b"]].mean()
    assert means.p_b < 0 < means.p_a


def test_the_rearranged_graph_gives_a_row_a_cycle_near_the_truth():
    steady = pqiflow.simulate("steady", duration=1)
    indices = pqiflow.analyze(steady, graph=EXAMPLES / "rearranged.toml").indices
    assert np.diff(indices.index) == pytest.approx(0.02)
    np.testing.assert_allclose(indices.p, steady.truth(indices.index).p, rtol=0.01)


def test_the_feeders_share_a_table_and_have_a_summary_each(cli):
    done = cli("run", EXAMPLES / "feeders.toml", "--duration", 0.5)
    assert "[north]" in done.stdout and "[south]" in done.stdout
    assert pd.read_csv("feeders.csv").supply.value_counts().to_dict() == {
        "north": 100,
        "south": 100,
    }
