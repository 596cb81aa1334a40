"""What is particular to sound files, arrays, Parquet and TDMS."""

import io
import struct
import wave
import zipfile
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.io.wavfile

from pqiflow import PqiflowError
from tests.formats.makers import (
    FORMATS,
    frame,
    load,
    mains,
    rows,
    warned,
)

TIME = np.arange(400) / 4000
TRUE = mains(TIME)


@pytest.mark.parametrize("name", ["bus.pcap", "bus.pcapng", "sound.wav", "daq.tdms"])
def test_a_truncated_file_gives_what_is_whole(tmp_path, name):
    write, rounding, options = FORMATS[name]
    write(path := tmp_path / name, TRUE, 4000)
    path.write_bytes(path.read_bytes()[:-1001])
    recording = load(path, **options)
    assert 200 < recording.length < 400 and warned(recording, "truncated")
    np.testing.assert_allclose(rows(recording), TRUE[:, : recording.length], atol=rounding)


@pytest.mark.parametrize(
    ("dtype", "full_scale", "zero"),
    [("u1", 2**7, 2**7), ("i2", 2**15, 0), ("i4", 2**31, 0), ("f4", 1, 0), ("f8", 1, 0)],
)
def test_wav_is_in_fractions_of_full_scale(tmp_path, dtype, full_scale, zero):
    stored = (TRUE[0] / 400 * full_scale + zero).astype(dtype)
    scipy.io.wavfile.write(tmp_path / "a.wav", 4000, stored)
    recording = load(tmp_path / "a.wav")
    np.testing.assert_array_equal(recording.u[0], (stored.astype(float) - zero) / full_scale)
    assert warned(recording, "--u-scale")


def test_rf64_takes_the_size_of_its_data_from_ds64(tmp_path):
    data = (TRUE[0] / 400).astype("<f4").tobytes()
    chunks = [
        b"RF64\xff\xff\xff\xffWAVE",
        struct.pack("<4sIQQQI", b"ds64", 28, 0, len(data), 400, 0),
        struct.pack("<4sIHHIIHH", b"fmt ", 16, 3, 1, 4000, 16000, 4, 32),
        b"data\xff\xff\xff\xff" + data,
        struct.pack("<4sI", b"LIST", 800) + b"A" * 800,
    ]
    (tmp_path / "a.wav").write_bytes(b"".join(chunks))
    np.testing.assert_allclose(load(tmp_path / "a.wav", u_scale=400).u[0], TRUE[0], atol=1e-4)


def test_wav_of_24_bits(tmp_path):
    stored = (TRUE[0] / 400 * 2**23).astype("<i4")
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((1, 3, 4000, 0, "NONE", ""))
        file.writeframes(stored.view("u1").reshape(-1, 4)[:, :3].tobytes())
    np.testing.assert_array_equal(load(tmp_path / "a.wav").u[0], stored / 2**23)


@pytest.mark.parametrize("repeats", [1, 80])
@pytest.mark.parametrize(
    "arrange", [np.array, np.transpose, np.asfortranarray, lambda x: x.T.copy()]
)
def test_a_bare_matrix_may_lie_either_way(tmp_path, arrange, repeats):
    data = np.tile(TRUE, repeats)
    np.save(tmp_path / "a.npy", arrange(np.vstack([np.arange(data.shape[1]) / 4000, data])))
    recording = load(tmp_path / "a.npy")
    np.testing.assert_array_equal(rows(recording), data)
    assert recording.fs == 4000 and warned(recording, "--u 1,2,3 --i 4,5,6")


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_pickles_are_never_loaded(tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")], dtype=object)
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "a.npz", u=TRUE[0], fs=4000, notes=trap)
    with pytest.raises(PqiflowError, match="pickled"):
        load(tmp_path / "a.npy")
    assert warned(load(tmp_path / "a.npz"), "'notes' holds pickled objects")
    assert not (tmp_path / "sprung").exists()


def test_a_header_does_not_decide_how_much_memory_is_taken(tmp_path):
    file = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (3, 10**12)}
    np.lib.format.write_array_header_1_0(file, header)
    (tmp_path / "a.npy").write_bytes(file.getvalue() + bytes(800))
    with zipfile.ZipFile(tmp_path / "a.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(tmp_path / "a.npy", "u.npy")
    for name in ("a.npy", "a.npz"):
        with pytest.raises(PqiflowError, match="truncated"):
            load(tmp_path / name)


def test_matlab_variables_with_a_time_vector_and_clutter(tmp_path):
    variables = {"t": TIME[:, None], "Vabc": TRUE[:3].T, "Iabc": TRUE[3:].T, "note": "run 4"}
    variables |= {"gains": np.ones(4), "z": TIME * 1j, "cells": np.array([1, "a"], dtype=object)}
    scipy.io.savemat(tmp_path / "a.mat", variables | {"wiring": "3p3w"})
    recording = load(tmp_path / "a.mat")
    assert (recording.fs, recording.wiring) == (4000, "3p3w")
    np.testing.assert_allclose(rows(recording), TRUE, atol=1e-9)


@pytest.mark.parametrize("index", ["zoned", "seconds", "elapsed"])
def test_parquet_timed_by_a_pandas_index(tmp_path, index):
    elapsed = pd.to_timedelta(np.arange(400) * 250, "us")
    start = pd.Timestamp("2024-03-25 14:05+01:00")
    table = frame(TRUE, 4000).drop(columns="time_s").assign(site="north")
    table.index = {"zoned": start + elapsed, "seconds": TIME, "elapsed": elapsed}[index]
    table.to_parquet(tmp_path / "a.parquet")
    recording = load(tmp_path / "a.parquet")
    assert (recording.fs, recording.start_time) == (4000, start if index == "zoned" else None)
    np.testing.assert_array_equal(rows(recording), TRUE)


def test_tdms_gives_units_and_the_start(tmp_path):
    nptdms = pytest.importorskip("nptdms")
    timing = {"wf_increment": 1 / 4000, "wf_start_time": np.datetime64("2024-03-25T14:05:00")}
    with nptdms.TdmsWriter(tmp_path / "a.tdms") as writer:
        writer.write_segment(
            [
                nptdms.ChannelObject("g", "ai0", TRUE[0] / 1000, timing | {"unit_string": "kV"}),
                nptdms.ChannelObject("g", "ai1", TRUE[3], timing | {"unit_string": "Amps"}),
                nptdms.ChannelObject("slow", "temperature", np.ones(4), {"wf_increment": 0.025}),
            ]
        )
    recording = load(tmp_path / "a.tdms")
    assert recording.start_time == datetime(2024, 3, 25, 14, 5, tzinfo=UTC)
    np.testing.assert_allclose(rows(recording), TRUE[[0, 3]])
