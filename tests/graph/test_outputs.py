import argparse
import io
import os
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from streamz import Stream

from pqiflow import PqiflowError, Supply, Table, flush
from pqiflow.cli.outputs import add_output_options
from pqiflow.frames import event_table
from pqiflow.graph.outputs import Output, attach_outputs, check_outputs


def ends():
    stream = Stream()
    return SimpleNamespace(input=stream, output=stream)


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_each_table_goes_where_it_is_sent(capsys):
    pipeline, supply = ends(), Supply(fs=6400, f0=50, wiring="1p2w")
    attach_outputs(pipeline, ["-", "A.PARQUET", "events=e.csv"], live=False)
    pipeline.output.emit(Table(supply, "indices", {"time": np.array([0.5]), "p": np.array([7.5])}))
    pipeline.output.emit(event_table(supply, [(1, 2, "dip", "u", 100)]))
    flush(pipeline.output)
    printed = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert printed.to_dict("list") == {"time": [0.5], "p": [7.5]}
    assert printed.equals(pd.read_parquet("A.PARQUET"))
    assert pd.read_csv("e.csv").kind.tolist() == ["dip"]


def test_an_equals_sign_in_a_folder_is_not_a_table(tmp_path):
    (tmp_path / "site=4").mkdir()
    assert Output.parse("site=4/day.csv") == Output("site=4/day.csv")
    assert Output.parse("events=site=4/day.csv") == Output("site=4/day.csv", "events")


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        (["out.txt"], r"End its name in \.csv"),
        (["-", "events=-"], "Only one table"),
        (["a.csv", "events=./a.csv"], "Two outputs"),
        (["events=a.html"], "shows all tables"),
        (["mqtt://me:secret@127.0.0.1/a"], "PQIFLOW_MQTT_PASSWORD"),
        (["mqtt://127.0.0.1:port"], "HOST:PORT"),
    ],
)
def test_wrong_outputs_are_refused(outputs, message):
    with pytest.raises(PqiflowError, match=message):
        attach_outputs(ends(), outputs)


def test_an_input_is_never_an_output_under_any_name(tmp_path):
    (tmp_path / "in.csv").write_text("samples")
    os.link("in.csv", "alias.csv")
    with pytest.raises(PqiflowError, match="is an input"):
        check_outputs(["alias.csv"], inputs=[tmp_path / "in.csv"])


@pytest.mark.parametrize(("text", "seconds"), [("90", 90), ("10min", 600), ("1.5h", 5400)])
def test_a_rotation_period_takes_a_unit(text, seconds):
    add_output_options(parser := argparse.ArgumentParser(), live=True)
    assert parser.parse_args(["--rotate", text]).rotate_s == seconds
