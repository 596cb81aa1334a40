"""`pqiflow simulate`: what it writes reads back as what was simulated."""

import subprocess

import numpy as np
import pandas as pd
import pytest

import pqiflow

OWN = """
version = 1
fs = 4800.5
f0 = 60
wiring = "3p4w"
duration_s = 0.5
snr_db = 50
start_time = 2024-02-03T04:05:06.25
components = [{ order = 1, u_rms = 63500, i_rms = [0.5, 0.4, 0.6], i_deg = -20 }]
changes = [{ kind = "gap", start_s = 0.2, end_s = 0.21 }]
"""


@pytest.fixture
def own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.toml").write_text(OWN)
    return "own.toml"


def assert_same_samples(found, expected, share_of_peak):
    peaks = np.nanmax(abs(expected), axis=1, keepdims=True)
    np.testing.assert_allclose(found / peaks, expected / peaks, rtol=0, atol=share_of_peak)


@pytest.mark.parametrize("suffix", ["csv", "npz", "parquet", "mat"])
def test_a_waveform_reads_back(cli, own, suffix):
    assert cli("simulate", own, "--seed", 4, "--out", f"wave.{suffix}").returncode == 0
    found, expected = pqiflow.read(f"wave.{suffix}"), pqiflow.simulate(own, seed=4)
    assert (found.fs, found.f0, found.wiring) == (pytest.approx(4800.5), 60, "3p4w")
    assert_same_samples(found.samples().data, expected.samples().data, 1e-12)


@pytest.mark.parametrize("suffix", ["cfg", "cff"])
@pytest.mark.parametrize(
    ("encoding", "precision"),
    [("ascii", 6e-6), ("binary", 2e-5), ("binary32", 1e-9), ("float32", 1e-7)],
)
def test_comtrade_reads_back(cli, own, suffix, encoding, precision):
    assert cli("simulate", own, "--out", f"wave.{suffix}", "--comtrade", encoding).returncode == 0
    found, expected = pqiflow.read(f"wave.{suffix}"), pqiflow.simulate(own)
    assert (found.fs, found.f0) == (4800.5, 60)
    assert found.start_time.replace(tzinfo=None) == expected.start_time
    assert_same_samples(found.samples().data, expected.samples().data, precision)


def test_the_truth_is_written_on_request(cli, own):
    assert cli("simulate", own, "--truth", "truth.parquet").returncode == 0
    stored = pd.read_parquet("truth.parquet").set_index("time").drop(columns="clock")
    pd.testing.assert_frame_equal(stored, pqiflow.simulate(own).truth())
    assert stored.p.iloc[0] == pytest.approx(63500 * 1.5 * np.cos(np.radians(20)))


def test_raw_samples_can_be_piped(pqiflow_command):
    arguments = ["simulate", "steady", "--duration", "0.2", "--out", "-", "--raw", "--realtime"]
    piped = subprocess.run([*pqiflow_command, *arguments], capture_output=True, check=True).stdout
    expected = pqiflow.simulate("steady", duration=0.2).samples().data
    assert_same_samples(np.frombuffer(piped, "<f4").reshape(-1, 6).T, expected, 1e-7)


def test_a_shown_scenario_is_a_start_for_ones_own(cli, tmp_path):
    assert "paper-three-phase" in cli("simulate").stdout
    (tmp_path / "copy.toml").write_text(cli("simulate", "demo", "--show").stdout)
    copy, shipped = (pqiflow.simulate(s, duration=0.1) for s in (tmp_path / "copy.toml", "demo"))
    assert np.array_equal(copy.i, shipped.i)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--out FILE"),
        (["--out", "a.csv", "--out", "a.wave"], ".npz"),
        (["--out", "a.csv", "--truth", "a.csv"], "Two outputs"),
        (["--out", "a.csv", "--truth", "a.npz"], ".csv or .parquet"),
        (["--out", "a.csv", "--duration", "-1"], "duration"),
        (["--out", "a.csv", "--fs", "100"], "at least 400"),
        (["--out", "a.csv", "--seed", "-1"], "seed"),
        (["--out", "a.csv", "--raw"], "add --out -"),
        (["--out", "no/a.csv"], "no folder"),
    ],
)
def test_bad_arguments_write_nothing(cli, own, tmp_path, arguments, message):
    result = cli("simulate", own, *arguments)
    assert (result.returncode, message in result.stderr) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == [own]


@pytest.mark.parametrize(
    ("option", "target", "name"),
    [("--out", "a.cfg", "a.dat"), ("--out", "a.csv", "a.csv"), ("--truth", "a.csv", "a.csv")],
)
def test_only_an_earlier_output_of_the_same_kind_is_replaced(cli, tmp_path, option, target, name):
    (tmp_path / name).write_text("t,CH1\n0,1\n")
    command = ["simulate", "steady", "--duration", 0.1, option, tmp_path / target]
    assert "earlier-1" in cli(*command).stderr
    assert "earlier" not in cli(*command, "--seed", 1).stderr.replace(str(tmp_path), "")
    assert [path.read_text() for path in tmp_path.glob("*.earlier-*")] == ["t,CH1\n0,1\n"]
