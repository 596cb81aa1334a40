"""A writer replaces an earlier output of the same kind, and keeps every other file."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import pqiflow

TIME = np.arange(1600) / 3200
VOLTS = (325 * np.sin(2 * np.pi * 50 * TIME)).round(2)


def simulate(cli, path, seed=0, scenario="steady"):
    done = cli("simulate", scenario, "--duration", 0.5, "--seed", seed, "--out", path)
    assert done.returncode == 0
    return done.stderr


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("suffix", ["csv", "parquet", "npz", "mat", "cff"])
def test_an_earlier_simulation_is_replaced(cli, tmp_path, suffix):
    simulate(cli, path := tmp_path / f"day.{suffix}")
    assert "kept" not in simulate(cli, path, 1, "paper-single-phase")
    assert names(tmp_path) == [path.name]


@pytest.mark.parametrize("name", ["day.csv", "day.parquet", "day.npz", "day.mat", "day.f32"])
def test_a_recording_is_kept(cli, tmp_path, name):
    path, table = tmp_path / name, pd.DataFrame({"time": TIME, "u": VOLTS})
    {
        ".csv": lambda: np.savetxt(path, table, "%g", ",", header="time,u", comments=""),
        ".parquet": lambda: table.to_parquet(path),
        ".npz": lambda: np.savez(path, u=VOLTS, fs=3200),
        ".mat": lambda: savemat(path, {"u": VOLTS, "fs": 3200}),
        ".f32": lambda: VOLTS.astype("<f4").tofile(path),
    }[path.suffix]()
    before = path.read_bytes()
    assert f"kept as day.earlier-1{path.suffix}" in simulate(cli, path)
    assert path.with_stem("day.earlier-1").read_bytes() == before


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_results_replace_only_the_same_table(cli, tmp_path, suffix):
    simulate(cli, one := tmp_path / "day1.npz")
    simulate(cli, two := tmp_path / f"day2.{suffix}")
    samples = two.read_bytes()
    assert "kept as day2.earlier-1" in cli("analyze", one, "--out", two).stderr
    assert "kept" not in cli("analyze", one, "--out", two, "--graph", "iec-61000").stderr
    assert "kept as day2.earlier-2" in cli("analyze", one, "--out", f"events={two}").stderr
    assert two.with_stem("day2.earlier-1").read_bytes() == samples


def test_a_table_that_a_spreadsheet_has_saved_is_kept(cli, tmp_path):
    simulate(cli, recording := tmp_path / "day.npz")
    cli(*(command := ["analyze", recording, "--out", path := tmp_path / "a.csv"]))
    path.write_bytes(path.read_bytes().replace(b"\n", b",note\r\n"))
    assert "kept as a.earlier-1.csv" in cli(*command).stderr


@pytest.mark.parametrize("suffix", ["svg", "mmd", "txt", "toml"])
def test_a_drawing_replaces_a_drawing_and_an_edited_graph_is_kept(cli, tmp_path, suffix):
    cli("graph", "stft", "--out", path := tmp_path / f"graph.{suffix}")
    assert ("kept" in cli("graph", "two-stage", "--out", path).stderr) == (suffix == "toml")


def test_the_files_of_a_comtrade_record_stay_together(cli, tmp_path):
    path = tmp_path / "fault.cfg"
    (tmp_path / "fault.dat").write_bytes(b"samples of another program")
    assert "kept as fault.earlier-1.dat" in simulate(cli, path)
    assert "kept" not in simulate(cli, path, seed=1)
    path.write_bytes(path.read_bytes().replace(b"pqiflow,simulator", b"Substation,relay"))
    recorded = pqiflow.read(path).u
    assert "kept as fault.earlier-2.cfg" in simulate(cli, path, seed=2)
    assert np.array_equal(pqiflow.read(tmp_path / "fault.earlier-2.cfg").u, recorded)
    assert (tmp_path / "fault.earlier-1.dat").read_bytes() == b"samples of another program"
