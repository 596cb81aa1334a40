import pickle
from dataclasses import replace

import numpy as np
import pytest

import pqiflow
from pqiflow import Supply, Table
from pqiflow.frames import COMPONENT_COLUMNS, event_table
from pqiflow.result import build_result

SUPPLY = Supply(fs=1000, f0=50, wiring="1p2w")


def rows(*times, supply=SUPPLY, name="indices"):
    return Table(supply, name, {"time": np.array(times), "p": 10 * np.array(times)})


def test_a_graph_that_gives_nothing_leaves_empty_tables_that_can_be_queried():
    result = build_result([])
    assert (result.indices.index.name, len(result.indices)) == ("time", 0)
    assert tuple(result.components.columns) == COMPONENT_COLUMNS
    assert result.events.query("kind == 'dip'").empty


def test_events_are_sorted_by_start_though_they_come_by_end():
    short, long = (2.0, 2.1, "step", "u", 1.0), (1.0, 3.0, "dip", "u", 100.0)
    result = build_result([event_table(SUPPLY, [short]), event_table(SUPPLY, [long])])
    assert list(result.events.kind) == ["dip", "step"]


def test_named_supplies_share_a_table_in_order_of_time():
    north, south = replace(SUPPLY, name="north"), replace(SUPPLY, name="south")
    indices = build_result([rows(0.0, 2.0, supply=north), rows(1.0, supply=south)]).indices
    assert list(indices.supply) == ["north", "south", "north"]
    assert list(indices.p) == [0, 10, 20]


def test_any_other_table_is_kept_by_name_and_can_be_edited():
    table = build_result([rows(0.0, name="own"), rows(1.0, name="own")]).tables["own"]
    table.loc[1.0, "p"] = 5
    assert list(table.p) == [0, 5]


@pytest.mark.parametrize(
    ("graph", "name", "reason"),
    [
        ("iec-61000", "pst", "whole interval of 10 min, and this record, of 1 s, holds none"),
        ("stft", "indices_3s", 'analyse with graph="iec-61000"'),
        ("stft", "event", "Did you mean 'events'"),
    ],
)
def test_a_missing_table_explains_itself_and_is_still_a_key_error(graph, name, reason):
    result = pqiflow.analyze(pqiflow.simulate("steady", duration=1), graph=graph)
    tables = pickle.loads(pickle.dumps(result)).tables
    with pytest.raises(KeyError, match=reason) as raised:
        tables[name]
    assert isinstance(raised.value, pqiflow.PqiflowError)
    assert str(raised.value).startswith("This result")
    assert tables.get(name) is None and name not in tables


@pytest.mark.parametrize("graph", ["step-aware", "iec-61000"])
def test_harmonics_have_a_row_for_each_time_and_a_column_for_each_order(graph):
    turns = 2 * np.pi * np.arange(3200) / 3200
    i = np.sqrt(2) * (10 * np.sin(50 * turns) + 2 * np.sin(350 * turns) + np.sin(125 * turns)) + 1
    recording = pqiflow.Recording(u=325 * np.sin(50 * turns), i=i, fs=3200)
    result = pqiflow.analyze(recording, graph=graph, harmonics=9)
    harmonics = result.harmonics("i")
    assert list(harmonics.index) == sorted(set(result.components.time))
    assert list(harmonics.columns) == list(range(1, 10))
    truth = np.broadcast_to([10, 0, 0, 0, 0, 0, 2, 0, 0], harmonics.shape)
    np.testing.assert_allclose(harmonics, truth, atol=0.02)
    with pytest.raises(pqiflow.PqiflowError, match="The channels are: u, i"):
        result.harmonics("ia")
