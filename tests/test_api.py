import warnings
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import pqiflow
from pqiflow import PqiflowError, PqiflowWarning

FS = 1600
WAVE = np.sqrt(2) * np.sin(2 * np.pi * 50 * np.arange(FS) / FS)


@pytest.fixture
def recording():
    return pqiflow.Recording(u=230 * WAVE, i=10 * WAVE, fs=FS)


def test_a_resistive_load_gives_its_closed_form(recording):
    result = pqiflow.analyze(recording)
    assert result.indices.index.name == "time"
    np.testing.assert_allclose(result.indices[["u_rms", "i_rms", "p"]] / [230, 10, 2300], 1, 1e-3)
    assert list(result.events.columns) == ["start", "end", "kind", "channel", "value", "percent"]
    assert result.events.empty


def test_harmonics_caps_the_orders(recording):
    components = pqiflow.analyze(recording, harmonics=7).components
    assert components.query("kind == 'harmonic'").order.max() == 7


def test_analyze_runs_the_same_graph_as_a_pipeline(recording):
    pipeline = pqiflow.Pipeline()
    tables = pipeline.output.sink_to_list()
    pipeline.input.emit(recording.samples())
    pipeline.flush()
    streamed = np.concatenate([table["p"] for table in tables if table.name == "indices"])
    np.testing.assert_allclose(pqiflow.analyze(recording, block=0.07).indices.p, streamed, 1e-6)


def test_tables_carry_clock_time():
    start = datetime(2024, 3, 31, 0, 59, 59, 500000, tzinfo=UTC)
    indices = pqiflow.analyze(pqiflow.Recording(u=WAVE, fs=FS, start_time=start)).indices
    assert indices.clock.iloc[0].tzinfo is not None
    np.testing.assert_allclose((indices.clock - start).dt.total_seconds(), indices.index, atol=1e-6)


def test_a_warning_is_given_and_kept_even_if_the_caller_ignores_it(recording):
    with pytest.warns(PqiflowWarning, match="u_nominal is 11000 V"):
        pqiflow.analyze(recording, u_nominal=11000)
    with warnings.catch_warnings(action="ignore"):
        result = pqiflow.analyze(recording, u_nominal=11000)
    assert len(result.warnings) == 1


def test_a_list_gives_a_list_with_the_error_in_a_bad_files_place(recording, tmp_path):
    np.savez(tmp_path / "good.npz", u=recording.u, i=recording.i, fs=FS)
    items = [recording, tmp_path / "missing.npz", tmp_path / "good.npz"]
    with pytest.warns(PqiflowWarning, match=r"Recording 2 of 3 failed.*missing\.npz"):
        first, second, third = pqiflow.analyze(items)
    assert isinstance(second, PqiflowError)
    pd.testing.assert_frame_equal(first.indices, third.indices)


def test_two_labelled_graphs_in_one_file_are_told_apart(recording, tmp_path):
    path = tmp_path / "both.toml"
    path.write_text(
        "version = 1\n[nodes]\n"
        "paper = {type='label'}\na = {type='graph', graph='two-stage', inputs=['paper']}\n"
        "new = {type='label'}\nb = {type='graph', graph='step-aware', inputs=['new']}\n"
    )
    both = pqiflow.analyze(recording, graph=path).indices
    assert both.index.is_monotonic_increasing
    assert set(both.supply) == {"paper", "new"}
    pd.testing.assert_series_equal(
        both[both.supply == "new"].p, pqiflow.analyze(recording).indices.p
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"block": 0}, "block is a positive"),
        ({"block": float("nan")}, "block is a positive"),
        ({"harmonics": 0}, "harmonics must be at least"),
        ({"harmonics": 2.5}, "harmonics must be a whole number"),
        ({"u_nominal": -1}, "u_nominal must be"),
        ({"graph": "stepaware"}, "Did you mean 'step-aware'"),
        ({"jobs": 0}, "jobs is a number"),
        ({"jobs": 2, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
        ({"scheduler": "foo://127.0.0.1:1"}, "No Dask scheduler"),
        ({"checkpoint": __file__}, "needs a folder"),
        ({"read_options": {"fs": 50}}, "read_options"),
    ],
)
def test_a_wrong_option_is_named(recording, options, message):
    with pytest.raises(PqiflowError, match=message):
        pqiflow.analyze(recording, **options)


def test_a_misspelt_read_option_gets_the_nearest():
    with pytest.raises(PqiflowError, match="Did you mean 'u_scale'"):
        pqiflow.analyze("any.csv", read_options={"uscale": 2})


def test_a_bare_array_is_pointed_to_recording():
    with pytest.raises(PqiflowError, match=r"pqiflow\.Recording\(u=u"):
        pqiflow.analyze(WAVE)
