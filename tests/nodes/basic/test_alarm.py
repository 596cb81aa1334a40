"""The alarm, on columns whose excesses are plain to see."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from streamz import Stream

import pqiflow
from pqiflow import PqiflowError, PqiflowWarning

SUPPLY = pqiflow.Supply(fs=6400, f0=50, wiring="1p2w")
NAN = np.nan


def rows(values, first=0, supply=SUPPLY):
    time_s = (first + np.arange(len(values))) / 2
    return pqiflow.Table(supply, "indices", {"time": time_s, "x": np.array(values, float)})


def alarms(values, *, block=100, **settings):
    """Return (start, end, value) of each alarm, for a row each half second."""
    source = Stream()
    made = source.pq_alarm(**{"column": "x"} | settings).sink_to_list()
    for at in range(0, len(values), block):
        source.emit(rows(values[at : at + block], at))
    pqiflow.flush(source)
    return [(*t["start"], *t["end"], *t["value"]) for t in made if t.name == "events"]


@pytest.mark.parametrize("block", [1, 3, 100])
@pytest.mark.parametrize(
    ("values", "settings", "expected"),
    [
        ([0, 6, 7, 5, 6, 0], {}, [(0.5, 1.5, 7), (2, 2.5, 6)]),
        ([0, 6, 7, 4.5, 8, 4, 4.5], {"hysteresis": 1}, [(0.5, 2.5, 8)]),
        ([6, 6, 0, 1e30, 0, 6, 7, 6, 0], {"hold_s": 1}, [(2.5, 4, 7)]),
        ([2, -3, -4, 9, 8], {"below": -1}, [(0.5, 1.5, -4), (1.5, 2, 9)]),
        ([6, NAN, NAN, 7, 0], {}, [(0, 2, 7)]),
        ([6, NAN, NAN, 7, 7, 0], {"hold_s": 1}, []),
        ([6, NAN, NAN, NAN, NAN, 7, 0], {}, [(0, 0.5, 6), (2.5, 3, 7)]),
    ],
    ids=["plain", "hysteresis", "hold", "both limits", "short gap", "gap in hold", "long gap"],
)
def test_an_excess_gives_one_event(values, settings, expected, block):
    assert alarms(values, block=block, above=5, **settings) == expected


def test_it_is_told_when_it_is_raised_and_each_supply_has_its_own():
    source = Stream()
    alarm = source.pq_alarm(column="x", above=5, hold_s=0.5)
    made = alarm.sink_to_list()
    source.emit(rows([0, 6]))
    source.emit(rows([0, 0, 0], supply=replace(SUPPLY, name="other")))
    assert not made and not alarm._running_events()
    source.emit(rows([7], first=2))
    assert [table.name for table in made] == ["alarms"]
    row = {"start": 0.5, "raised": 1, "limit": 5, "channel": "x", "value": 7}
    assert made[0].to_pandas().to_dict("records") == [row]
    assert alarm._running_events() == [(0.5, "alarm", "x")]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "give a limit"),
        ({"above": 1, "below": 2}, "greater than below"),
        ({"above": 1, "column": "xx"}, "no column 'xx'. Did you mean 'x'"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(PqiflowError, match=message):
        alarms([0], **settings)


def test_an_alarm_that_checked_nothing_says_so():
    with pytest.warns(PqiflowWarning, match="no row of the table 'pst'"):
        alarms([9], above=1, table="pst")


def test_alarms_join_the_result_of_a_graph_file_and_reach_its_outputs(tmp_path, cli):
    graph, report = tmp_path / "own.toml", tmp_path / "report.html"
    graph.write_text(
        """version = 1
        [nodes]
        method = { type = "graph", graph = "step-aware" }
        load = { type = "alarm", column = "i1_a", above = 200, hold_s = 0.1, inputs = ["method"] }
        idle = { type = "alarm", column = "f1", below = 40, inputs = ["method"] }
        """
    )
    options = ["--graph", graph, "--duration", 2, "--out", "events=-", "--out", report]
    done = cli("demo", "fault", *options)
    found = pd.read_csv(io.StringIO(done.stdout)).query("kind == 'alarm'")
    assert found.channel.tolist() == ["i1_a"]
    assert [*found.start, *found.end] == pytest.approx([1.001, 1.2045], abs=0.015)
    assert "1 alarm" in done.stderr and "400, from" in done.stderr
    assert "alarm" in report.read_text(encoding="utf-8")
