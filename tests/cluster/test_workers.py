"""Real Dask worker processes, on the loopback interface."""

import logging
import os
import signal
import sys
from pathlib import Path

import cloudpickle
import numpy as np
import pandas as pd
import pytest

import pqiflow
from pqiflow import PqiflowError, PqiflowWarning
from pqiflow.cluster import connection

distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")

# Workers get the node below as they would get one from a user's script.
cloudpickle.register_pickle_by_value(sys.modules[__name__])

DURATION_S = 200  # three pieces
FEWER_WINDOWS = {"windower.cycles": 50, "windower.hop_cycles": 40}  # to save time
AS_SETTINGS = [f"{name}={value}" for name, value in FEWER_WINDOWS.items()]


class Tripwire(pqiflow.Node, name="toy_tripwire"):
    """Note where each run starts, and misbehave once, late in the recording."""

    memory_s = 0.0
    folder: str = pqiflow.setting(description="where the notes go")
    fault: str = pqiflow.setting("none", "what happens", choices=("none", "kill", "raise"))

    def process(self, frame):
        folder, start_s = Path(self.folder), frame.start / frame.supply.fs
        if not hasattr(self, "started"):
            self.started = True
            (folder / f"started-{start_s:.0f}").write_text(str(os.getpid()))
        if self.fault != "none" and start_s > 100 and not (folder / "tripped").exists():
            (folder / "tripped").touch()
            if self.fault == "raise":
                raise ValueError("tripped")
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        yield frame


@pytest.fixture(scope="module")
def address():
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    ) as cluster:
        yield cluster.scheduler_address


@pytest.fixture(scope="module")
def recording(scenario):
    dip = {"kind": "dip", "start_s": 66, "end_s": 68, "scale": 0.7}
    return pqiflow.simulate(scenario(DURATION_S, dip))


@pytest.fixture(scope="module")
def serial(recording):
    return pqiflow.analyze(recording, u_nominal=230, overrides=FEWER_WINDOWS)


@pytest.fixture
def path(recording, tmp_path):
    np.savez(tmp_path / "long.npz", u=recording.u, i=recording.i, fs=recording.fs)
    return tmp_path / "long.npz"


@pytest.fixture
def tripping(tmp_path):
    """Return the options of `analyze` for the default graph with a tripwire before it."""
    graph = tmp_path / "tripping.toml"
    graph.write_text(
        f"version = 1\n[nodes]\nwire = {{type='toy_tripwire', folder='{tmp_path}'}}\n"
        f"method = {{type='graph', graph='step-aware', inputs=['wire'], {', '.join(AS_SETTINGS)}}}"
    )
    return lambda fault: {"graph": graph, "u_nominal": 230, "overrides": {"wire.fault": fault}}


def test_jobs_starts_workers_that_read_their_own_pieces(
    path, serial, tripping, tmp_path, assert_agree
):
    assert_agree(pqiflow.analyze(path, jobs=2, **tripping("none")), serial)
    readers = [note.read_text() for note in tmp_path.glob("started-*")]
    assert len(readers) == 3
    assert str(os.getpid()) not in readers


def test_a_killed_worker_costs_only_time(
    address, recording, serial, tripping, tmp_path, assert_agree
):
    assert_agree(pqiflow.analyze(recording, scheduler=address, **tripping("kill")), serial)
    assert (tmp_path / "tripped").exists()


@pytest.mark.parametrize("damaged", [False, True])
def test_a_stopped_recording_resumes_from_its_finished_pieces(
    address, path, serial, tripping, tmp_path, assert_agree, damaged
):
    options = tripping("raise") | {"scheduler": address, "checkpoint": tmp_path / "saved"}
    with pytest.raises(PqiflowError, match="Node 'wire': ValueError: tripped"):
        pqiflow.analyze(path, **options)
    (tmp_path / "started-0").unlink()
    if damaged:
        next((tmp_path / "saved").glob("*/*-0.npz")).write_bytes(b"PK")
    assert_agree(pqiflow.analyze(path, **options), serial)
    assert (tmp_path / "started-0").exists() == damaged
    assert not (tmp_path / "saved").exists()


def test_a_batch_keeps_its_order_and_outlives_a_bad_file(address, tmp_path):
    wave = np.sqrt(2) * np.sin(2 * np.pi * 50 * np.arange(800) / 1600)
    paths = [tmp_path / f"{volts}.npz" for volts in range(100, 116)]
    for path in paths:
        np.savez(path, u=int(path.stem) * wave, fs=1600)
    paths[3].write_bytes(b"not a recording")
    with pytest.warns(PqiflowWarning, match=r"103\.npz"):
        results = pqiflow.analyze(paths, scheduler=address)
    assert isinstance(results.pop(3), PqiflowError)
    volts = [round(result.indices.u_rms.median()) for result in results]
    assert volts == [volts for volts in range(100, 116) if volts != 103]


def test_the_command_writes_what_it_writes_alone(address, path, serial, cli, tmp_path):
    out, report = tmp_path / "indices.parquet", tmp_path / "report.html"
    options = ["--scheduler", address, *(f"--set={setting}" for setting in AS_SETTINGS)]
    done = cli("analyze", path, *options, "--out", out, "--out", report)
    assert done.returncode == 0, done.stderr
    assert "1 dip" in done.stdout
    np.testing.assert_allclose(pd.read_parquet(out).p, serial.indices.p, rtol=1e-3)
    assert sorted(tmp_path.iterdir()) == [out, path, report]


def test_a_graph_that_needs_the_whole_past_says_so_and_stays_serial(scenario):
    recording = pqiflow.simulate(scenario(1))
    with pytest.warns(PqiflowWarning, match="iec-61000.toml cannot be cut in time: .*flicker"):
        result = pqiflow.analyze(recording, graph="iec-61000", jobs=2)
    pd.testing.assert_frame_equal(
        result.indices, pqiflow.analyze(recording, graph="iec-61000").indices
    )


def test_a_scheduler_that_does_not_answer_is_named(scenario, free_port, monkeypatch):
    monkeypatch.setattr(connection, "_CONNECT_TIMEOUT_S", 0.2)
    with pytest.raises(PqiflowError, match=f"No Dask scheduler answers at .*{free_port}"):
        pqiflow.analyze(pqiflow.simulate(scenario(1)), scheduler=f"tcp://127.0.0.1:{free_port}")


def test_the_local_cluster_takes_no_work_without_its_credentials():
    with connection.connect(1, None) as workers:
        address = workers._client.scheduler.address
        assert address.startswith("tls://127.0.0.1:")
        others = distributed.Security.temporary()
        for target, security in [(address, others), (address.replace("tls", "tcp"), None)]:
            with pytest.raises((OSError, distributed.comm.core.FatalCommClosedError)):
                distributed.Client(target, security=security, timeout=0.5, set_as_default=False)
        assert workers.submit(abs, -3)() == 3
