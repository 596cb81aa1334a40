import io
import os
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

import pqiflow
from pqiflow.cli.batch_files import distinct_names, find_inputs

FS = 1600


class Stumble(pqiflow.Node, name="toy_stumble"):
    """Fail, or act as Ctrl-C does, on a voltage over the limit."""

    limit_v: float = pqiflow.setting(np.inf, "largest sample that passes")
    interrupts = False

    def process(self, frame):
        if frame.data[0].max() > self.limit_v:
            raise KeyboardInterrupt if self.interrupts else ValueError("too high")
        yield frame


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def stumbling(tmp_path):
    (tmp_path / "stumble.toml").write_text(
        "version = 1\n[nodes]\nfirst = {type='toy_stumble', limit_v=400}\n"
        "method = {type='graph', graph='step-aware', inputs=['first']}"
    )
    return ["--graph", "stumble.toml"]


def record(name, volts=230, seconds=0.5):
    time = np.arange(int(seconds * FS)) / FS
    wave = np.sqrt(2) * np.sin(2 * np.pi * 50 * time)
    pd.DataFrame({"time": time, "U (V)": volts * wave, "I (A)": 10 * wave}).to_csv(
        name, index=False
    )
    return name


def volts_in(name):
    return round(pd.read_csv(name).u_rms.median())


def test_the_summary_is_printed_and_each_output_written(cli):
    done = cli("analyze", record("a.csv"), "--out", "x.parquet", "--out", "components=c.csv")
    assert done.returncode == 0, done.stderr
    assert "u_rms" in done.stdout and "230.0" in done.stdout
    np.testing.assert_allclose(pd.read_parquet("x.parquet").p, 2300, rtol=1e-3)
    assert "harmonic" in set(pd.read_csv("c.csv").kind)


def test_standard_output_holds_nothing_but_the_table(cli):
    done = cli("analyze", record("a.csv"), "--out", "-", "--u-scale", 2)
    assert volts_in(io.StringIO(done.stdout)) == 460
    assert "u_rms" in done.stderr


def test_a_warning_from_the_run_reaches_the_terminal_once_and_the_report(cli, tmp_path):
    done = cli("analyze", record("a.csv"), "--u-nominal", 11000, "--out", "r.html")
    assert done.stderr.count("warning: u_nominal is 11000 V") == 1
    assert "u_nominal is 11000 V" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_bad_file_does_not_stop_the_others(cli, tmp_path):
    record("a.csv", 100), record("c.csv", 120)
    (tmp_path / "b.csv").touch()
    (tmp_path / "out").mkdir()
    done = cli("analyze", "*.csv", "missing.cfg", "--out", "out/{name}.csv")
    assert done.returncode == 2
    assert "error: b.csv" in done.stderr
    assert done.stderr.endswith("error: 2 of 4 recordings failed: b.csv, missing.cfg\n")
    assert {out.name: volts_in(out) for out in (tmp_path / "out").iterdir()} == {
        "a.csv": 100,
        "c.csv": 120,
    }


def test_one_output_name_serves_a_batch_whose_files_share_a_name(cli, tmp_path):
    for folder, volts in [("north", 100), ("south", 120)]:
        (tmp_path / folder).mkdir()
        record(f"{folder}/day.csv", volts)
    assert cli("analyze", "north/day.csv", "south/day.csv", "--out", "x.csv").returncode == 0
    assert (volts_in("x-north-day.csv"), volts_in("x-south-day.csv")) == (100, 120)


@pytest.mark.parametrize("where", [[], ["--jobs", 1]])
def test_the_records_of_a_file_are_a_batch_in_a_new_folder(cli, tmp_path, where):
    with zipfile.ZipFile("day.zip", "w") as archive:
        archive.write(record("1.csv", 100)), archive.write(record("2.csv", 120))
        archive.writestr("3.csv", "words")
    done = cli("analyze", "day.zip", record("a.csv"), "--out", "new/er/{name}.csv", *where)
    assert done.stderr.endswith("1 of 4 recordings failed: day.zip, record 3\n")
    found = {path.name: volts_in(path) for path in (tmp_path / "new/er").iterdir()}
    assert found == {"a.csv": 230, "day-1.csv": 100, "day-2.csv": 120}
    assert (
        volts_in(io.StringIO(cli("analyze", "day.zip", "--record", 2, "--out", "-").stdout)) == 120
    )
    assert "--record" in cli("analyze", "day.zip", "--out", "-").stderr


def test_joined_files_are_one_recording_and_stay_as_they_are(cli):
    table = pd.read_csv(record("a.csv"))
    table.iloc[:, :2].to_csv("u.csv", index=False), table.iloc[:, ::2].to_csv("i.csv", index=False)
    assert cli("analyze", "--join", "u.csv", "i.csv", "--out", "{name}.parquet").returncode == 0
    np.testing.assert_allclose(pd.read_parquet("u.parquet").p, 2300, rtol=1e-3)
    assert "is an input" in cli("analyze", "--join", "u.csv", "i.csv", "--out", "i.csv").stderr


def test_a_run_with_no_index_is_no_success(cli):
    done = cli("analyze", record("a.csv", seconds=0.1), "--graph", "iec-61000")
    assert (done.returncode, "no index" in done.stderr) == (2, True)


def test_a_recording_that_is_named_as_the_output_is_kept(cli, tmp_path):
    before = (tmp_path / record("day2.csv")).read_bytes()
    done = cli("analyze", record("day1.csv"), "--out", "day2.csv")
    assert done.stderr.count("kept as day2.earlier-1.csv") == 1
    assert (tmp_path / "day2.earlier-1.csv").read_bytes() == before


def test_trends_need_a_report(cli):
    assert "--out report.html" in cli("analyze", record("a.csv"), "--trends", "u_rms,p").stderr


def test_the_files_of_one_recording_count_once(tmp_path):
    names = [
        "a.DAT",
        "a.CFG",
        "a.hdr",
        "b.dat",
        "c.cfg.gz",
        "c.dat.gz",
        "r.inf",
        "r_01.out",
        "r_02.out",
    ]
    for name in names:
        (tmp_path / name).touch()
    assert [path.name for path in find_inputs(["*"])] == ["a.CFG", "b.dat", "c.cfg.gz", "r_01.out"]


def test_names_are_distinct_even_where_letter_case_is_ignored(tmp_path):
    names = ["a/x.cfg", "a/x.csv", "b/X.cfg", "c/b/x.cfg", "a-x.cfg", "y.cfg"]
    found = distinct_names([tmp_path / name for name in names])
    assert len({name.casefold() for name in found}) == len(names)
    assert found[-1] == "y"


@pytest.mark.parametrize("out", ["a.csv", "./a.csv", "{name}.csv", "events=a.csv", "link.csv"])
def test_an_input_is_never_overwritten(cli, tmp_path, out):
    before = (tmp_path / record("a.csv")).read_bytes()
    os.link("a.csv", "link.csv")
    done = cli("analyze", "a.csv", "--out", out)
    assert (done.returncode, "is an input" in done.stderr) == (2, True)
    assert (tmp_path / "a.csv").read_bytes() == before


def test_the_output_of_one_file_never_overwrites_another(cli):
    done = cli("analyze", record("a.csv"), record("x-a.csv"), "--out", "x.csv")
    assert (done.returncode, done.stdout) == (2, "")


def test_a_failed_run_leaves_the_earlier_output_whole(cli, tmp_path, stumbling):
    cli("analyze", record("a.csv"), "--out", "x.csv")
    done = cli("analyze", record("a.csv", 400), "--out", "x.csv", *stumbling)
    assert (done.returncode, done.stderr) == (2, "error: Node 'first': ValueError: too high\n")
    assert volts_in("x.csv") == 230
    assert {path.name for path in tmp_path.iterdir()} == {"a.csv", "x.csv", "stumble.toml"}


def test_a_stopped_batch_resumes_and_redoes_what_has_changed(cli, tmp_path, stumbling, monkeypatch):
    files = [record("a.csv", 100), record("b.csv", 110), record("c.csv", 120), record("d.csv", 400)]
    command = ["analyze", *files, "--out", "x.csv", *stumbling]
    monkeypatch.setattr(Stumble, "interrupts", True)
    assert cli(*command).returncode == 130
    untouched = (tmp_path / "x-a.csv").stat().st_mtime_ns
    record("b.csv", 111, seconds=0.6), record("d.csv", 130)
    (tmp_path / "x-c.csv").unlink()
    done = cli(*command)
    assert "Resuming: 1 of 4" in done.stderr
    assert done.stdout.count("u_rms") == 4
    assert [volts_in(f"x-{name}") for name in files] == [100, 111, 120, 130]
    assert (tmp_path / "x-a.csv").stat().st_mtime_ns == untouched
    assert not list(tmp_path.glob(".*"))


def test_a_terminal_gets_a_progress_bar_and_a_pipe_does_not(cli, monkeypatch):
    assert cli("analyze", record("a.csv")).stderr == ""
    monkeypatch.setattr("pqiflow.cli.batch_run._PROGRESS_DELAY_S", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "s of signal" in cli("analyze", "a.csv").stderr


def test_a_reader_that_leaves_early_causes_no_complaint(pqiflow_command):
    command = [*pqiflow_command, "analyze", record("a.csv", seconds=10), "--out", "-"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"time,")
        process.stdout.close()
        assert b"pipe" not in process.stderr.read().lower()
    assert process.returncode == 0
