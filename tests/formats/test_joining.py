from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import scipy.io.wavfile

from pqiflow import PqiflowError
from pqiflow.sources.file import File
from tests.formats.makers import load, mains, rows, warned, write_comtrade

TIME = np.arange(800) / 4000
TRUE = mains(TIME)


def column(path, name, row, time=TIME):
    pd.DataFrame({"time (s)": time, name: mains(time)[row]}).to_csv(path, index=False)
    return path


def test_files_with_the_same_timing_are_joined_untouched(tmp_path):
    paths = [column(tmp_path / "1.csv", "CH (A)", 3), column(tmp_path / "2.csv", "CH (V)", 0)]
    recording = load(paths)
    np.testing.assert_array_equal(rows(recording), TRUE[[0, 3]])
    assert recording.warnings == ()
    np.testing.assert_array_equal(rows(File(path=paths).open()), TRUE[[0, 3]])


def test_nameless_channels_are_named_by_their_files(tmp_path):
    for name, row in zip(["uc", "ua", "ub"], TRUE[[2, 0, 1]], strict=True):
        scipy.io.wavfile.write(tmp_path / f"{name}.wav", 4000, row)
    recording = load(sorted(tmp_path.iterdir(), reverse=True))
    np.testing.assert_array_equal(rows(recording), TRUE[:3])


@pytest.mark.parametrize(("start_s", "fs"), [(0.003, 4000), (-0.0071, 4000), (0.0031, 2500)])
def test_time_columns_align_the_files(tmp_path, start_s, fs):
    current = column(tmp_path / "i.csv", "I (A)", 3, start_s + np.arange(fs // 5) / fs)
    recording = load([column(tmp_path / "u.csv", "U (V)", 0), current])
    assert recording.fs == 4000 and warned(recording, "overlap for 0.19")
    truth = mains(max(start_s, 0) + TIME[: recording.length])[[0, 3]]
    np.testing.assert_allclose(rows(recording), truth, atol=0.05)


def test_clocks_align_the_files_or_show_that_they_do_not_belong_together(tmp_path):
    stored = np.rint(TRUE / 0.02)
    voltages = write_comtrade(tmp_path / "u.cfg", stored[:3], date="25/03/2024,14:05:06.000")
    options = {"names": ["Ia", "Ib", "Ic"], "units": "AAA"}
    late = write_comtrade(
        tmp_path / "i.cfg", stored[3:, 20:], date="25/03/2024,14:05:06.005", **options
    )
    recording = load([voltages, late])
    np.testing.assert_array_equal(rows(recording), 0.02 * stored[:, 20:])
    assert recording.start_time == datetime(2024, 3, 25, 14, 5, 6, 5000)
    write_comtrade(late, stored[3:], date="25/03/2024,14:05:16.000", **options)
    with pytest.raises(PqiflowError, match="10 s apart"):
        load([voltages, late])
    together = load([voltages, late], start_time="2024-03-25T14:05")
    np.testing.assert_array_equal(rows(together), 0.02 * stored)


def test_files_without_times_must_be_equally_long(tmp_path):
    paths = [tmp_path / "u.npy", tmp_path / "i.npy"]
    np.save(paths[0], TRUE[0]), np.save(paths[1], TRUE[3])
    np.testing.assert_array_equal(rows(load(paths, fs=4000)), TRUE[[0, 3]])
    np.save(paths[1], TRUE[3, 1:])
    with pytest.raises(PqiflowError, match="same number of samples"):
        load(paths, fs=4000)


@pytest.mark.parametrize(
    ("count", "record", "words"),
    [
        (0, None, "empty"),
        (2, None, "twice"),
        (1, 0, "from 1"),
        (1, "1", "whole"),
        (1, 2, "one record"),
    ],
)
def test_wrong_selections_are_refused(tmp_path, count, record, words):
    with pytest.raises(PqiflowError, match=words):
        load([column(tmp_path / "u.csv", "U (V)", 0)] * count, record=record)
