"""Programs that were written for a release keep working, and what it stored opens whole.

Each folder here was written by one release, with `record.py`. Never change a file in one.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import pqiflow
from pqiflow.formats.output_kinds import output_kind
from tests.released import record
from tests.sinks.test_mqtt import broker  # noqa: F401  (a fixture)

RELEASES = [path.parent for path in Path(__file__).parent.glob("*/surface.txt")]
STEADY = "0.1 < time < 0.5"  # the rows that no later method has a reason to change

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


@pytest.fixture(autouse=True)
def with_the_stored_inputs(release, tmp_path, monkeypatch):
    for path in release.glob("*.toml"):
        shutil.copy(path, tmp_path)
    monkeypatch.chdir(tmp_path)


def test_no_public_name_is_gone_and_nothing_new_is_required(release):
    today, breaks = record.surface(), []
    for line in (release / "surface.txt").read_text(encoding="utf-8").splitlines():
        group, _, names = line.partition(":")
        before, now = set(names.split()), set(today.get(group, ()))
        if group not in today:
            breaks.append(f"{group}: all gone")
        elif changed := now - before if group.startswith("required") else before - now:
            breaks.append(f"{group}: {' '.join(sorted(changed))}")
    assert breaks == []


def test_a_scenario_keeps_its_meaning(release):
    record.write_samples()
    for name in ("samples.npz", "samples.cfg"):
        then, now = pqiflow.read(release / name), pqiflow.read(name)
        assert then.supply == now.supply
        np.testing.assert_allclose(then.samples().data, now.samples().data, atol=0.02)
        assert output_kind(release / name) == output_kind(Path(name)) is not None
    with np.load(release / "samples.npz") as stored:
        np.testing.assert_allclose(pqiflow.simulate("scenario.toml").i, stored["i"], atol=1e-9)
    truth = pd.read_parquet(release / "truth.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet("truth.parquet")[truth.columns], truth)


def test_a_graph_file_gives_the_same_tables_and_messages(release, broker):  # noqa: F811
    broker.start()
    record.write_results(broker.port)

    for name in ("indices.csv", "events.csv", "indices.parquet", "components.parquet"):
        read = pd.read_csv if name.endswith(".csv") else pd.read_parquet
        then, now = read(release / name), read(name)
        assert dict(now.dtypes[then.columns]) == dict(then.dtypes)
        # A run may replace its earlier output only if it knows it as one.
        assert output_kind(release / name) == output_kind(Path(name)) is not None
        if name.startswith("indices"):
            same = ["time", "clock", "supply", "u_rms", "i_rms", "p", "q1", "thd_i", "f1"]
            rows = [table.query(STEADY)[same] for table in (then, now)]
            pd.testing.assert_frame_equal(*rows, rtol=0.005)
        if name == "events.csv":
            rows = [table.query("kind in ('dip', 'gap')") for table in (then, now)]
            figures = [table[["start", "end", "value"]] for table in rows]
            np.testing.assert_allclose(*figures, rtol=0.01)

    then, now = (parquet_metadata(folder / "indices.parquet") for folder in (release, Path()))
    assert then.keys() <= now.keys() and then["units"].items() <= now["units"].items()
    then, now = (message_fields(folder / "mqtt.jsonl") for folder in (release, Path()))
    assert then <= now


def parquet_metadata(path):
    return json.loads(pq.read_schema(path).metadata[b"pqiflow"])


def message_fields(path):
    """Return (topic, version, key, type) for every value in the messages."""
    messages = map(json.loads, path.read_text(encoding="utf-8").splitlines())
    return {
        (topic, message["version"], key, type(value))
        for topic, message in messages
        for key, value in message.items()
        if value is not None
    }
