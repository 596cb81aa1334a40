"""Labels, units and rates in MATLAB, HDF5 and TDMS files, and the limits of a workbook."""

import zipfile
from datetime import UTC, datetime

import numpy as np
import pytest
import scipy.io

from pqiflow import PqiflowError
from tests.formats.makers import FORMATS, NAMES, load, mains, rows, warned

TIME = np.arange(600) / 5000
TRUE = mains(TIME) * np.repeat([1, 30], 3)[:, None]  # the currents are the larger
SIGNALS = [{"values": TRUE[3:].T, "label": "Iabc"}, {"values": TRUE[:3].T, "label": "<Vabc>"}]


@pytest.fixture
def h5(tmp_path):
    with pytest.importorskip("h5py").File(tmp_path / "a.h5", "w") as file:
        yield file


def closed(file, **options):
    path = file.filename
    file.close()
    return load(path, **options)


def test_simulinks_labels_name_its_signals(tmp_path):
    signals = np.array(
        [(s["values"], s["label"]) for s in SIGNALS], [("values", "O"), ("label", "O")]
    )
    scipy.io.savemat(tmp_path / "a.mat", {"Scope": {"time": TIME, "signals": signals}})
    recording = load(tmp_path / "a.mat")
    assert (recording.supply.labels[0], recording.warnings) == ("Vabc1", ())
    np.testing.assert_array_equal(rows(recording), TRUE)
    by_field = load(tmp_path / "a.mat", u="Scope.signals(2).values 3", i=[])
    np.testing.assert_array_equal(by_field.u[0], TRUE[2])


def test_an_array_of_structures_in_matlab_7_3(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:

        def variable(name, value):
            is_text = isinstance(value, str)
            stored = (
                np.array([[ord(c)] for c in value], "u2") if is_text else np.atleast_2d(value.T)
            )
            node = file.create_dataset(name, data=stored)
            node.attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
            return node.ref

        variable("Scope/time", TIME)
        for field in ("values", "label"):
            references = [[variable(f"#refs#/{field}{k}", s[field])] for k, s in enumerate(SIGNALS)]
            file.create_dataset(f"Scope/signals/{field}", data=references, dtype=h5py.ref_dtype)
        for group in ("Scope", "Scope/signals"):
            file[group].attrs["MATLAB_class"] = np.bytes_("struct")
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    np.testing.assert_array_equal(rows(load(tmp_path / "a.mat")), TRUE)


def as_named_datasets(file):
    file["voltage test/voltage"], file["voltage test/current"] = TRUE[:3] / 1000, TRUE[3:].T
    file["voltage test/voltage"].attrs["units"] = "kV"
    file.attrs["sample_rate"] = 5000


def as_one_matrix(file):
    file["data"] = TRUE[::-1].T
    file["data"].attrs.update(columns=NAMES[::-1], dt=2e-4)


def as_a_table(file):
    file["table"] = np.rec.fromarrays([TIME, *TRUE], names=["t", *NAMES])


def as_counts(file):
    for k, (name, values) in enumerate(zip(NAMES, TRUE, strict=True)):
        file[f"Waveforms/Channel {k}/Data"] = np.rint((values - 7) / 1e-6).astype("i4")
        file[f"Waveforms/Channel {k}"].attrs.update(
            Name=np.bytes_(name), XInc=2e-4, YInc=1e-6, YOrg=7
        )


def as_pandas_does(file):
    file["df/axis1"], file["df/block0_values"] = np.arange(600), np.vstack([TIME, TRUE]).T
    file["df/block0_items"] = np.array(["time", *NAMES], "S")


@pytest.mark.parametrize(
    "write", [as_named_datasets, as_one_matrix, as_a_table, as_counts, as_pandas_does]
)
def test_plain_hdf5(h5, write):
    write(h5)
    recording = closed(h5)
    assert (recording.fs, recording.warnings) == (5000, ())
    np.testing.assert_allclose(rows(recording), TRUE, atol=1e-6)


def test_hdf5_datasets_with_rates_of_their_own_are_aligned(h5):
    h5["u"], h5["i"] = TRUE[0], mains(np.arange(600) / 2500)[3]
    h5["u"].attrs["fs"], h5["i"].attrs["fs"] = 5000, 2500
    np.testing.assert_allclose(rows(closed(h5)), mains(TIME)[[0, 3]], atol=0.02)


def test_hdf5_runs_are_records_and_links_are_not_followed(h5):
    h5py = pytest.importorskip("h5py")
    for run in (1, 2, 10):
        h5[f"run{run}/u"] = run * TRUE[0]
    h5["fs"], h5["i"], h5["loop"] = 5000, h5py.ExternalLink("other.h5", "/i"), h5py.SoftLink("/")
    np.testing.assert_array_equal(rows(closed(h5, record=3)), 10 * TRUE[:1])


@pytest.mark.parametrize(
    ("stated", "hz", "fs", "f0"),
    [(16.7, 16.7, 334, 16.7), (400, 401, 8000, 400), (400, 50, 1000, 50)],
)
def test_a_stated_frequency_is_used_if_the_signal_bears_it_out(tmp_path, stated, hz, fs, f0):
    np.savez(tmp_path / "a.npz", i=mains(np.arange(1000) / fs, hz)[3:], fs=fs, f0=stated)
    recording = load(tmp_path / "a.npz")
    assert (recording.f0, recording.supply.channels[0], recording.warnings) == (f0, "ia", ())


def write_tdms(path, channels):
    """`channels` are (group, name, row of `mains`, rate, start on the clock in µs, offset in s)."""
    nptdms = pytest.importorskip("nptdms")
    objects = []
    for group, name, row, fs, clock_us, offset_s in channels:
        start = np.datetime64("2024-03-25T14:05") + np.timedelta64(clock_us, "us")
        properties = {"wf_increment": 1 / fs, "wf_start_time": start, "wf_start_offset": offset_s}
        values = mains(clock_us / 1e6 + offset_s + np.arange(fs // 5) / fs)[row]
        objects.append(nptdms.ChannelObject(group, name, values, properties))
    with nptdms.TdmsWriter(path) as writer:
        writer.write_segment(objects)
    return path


@pytest.mark.parametrize(
    ("fs", "clock_us", "offset_s"),
    [(5000, 3000, 0.0), (5000, 0, 0.00313), (2000, 2500, 0.0), (5000, -3000, 0.0)],
)
def test_tdms_channels_that_start_apart_are_aligned(tmp_path, fs, clock_us, offset_s):
    channels = [("g", "U", 0, 5000, 0, 0.0), ("g", "I", 3, fs, clock_us, offset_s)]
    recording = load(write_tdms(tmp_path / "a.tdms", channels))
    first_s = (recording.start_time - datetime(2024, 3, 25, 14, 5, tzinfo=UTC)).total_seconds()
    assert first_s == pytest.approx(max(clock_us / 1e6 + offset_s, 0), abs=2e-6)
    expected = mains(first_s + np.arange(recording.length) / 5000)[[0, 3]]
    np.testing.assert_allclose(rows(recording), expected, atol=0.15)


def test_tdms_groups_that_follow_one_another_are_records(tmp_path):
    starts = {"first": 0, "second": 60_003_000}
    channels = [
        (g, n, row, 5000, us, 0.0) for g, us in starts.items() for n, row in (("U", 0), ("I", 3))
    ]
    path = write_tdms(tmp_path / "a.tdms", channels)
    expected = mains(0.003 + np.arange(1000) / 5000)[[0, 3]]
    np.testing.assert_allclose(rows(load(path, record=2)), expected, atol=1e-6)
    np.testing.assert_allclose(rows(load(path, u="second/U", i="second/I")), expected, atol=1e-6)
    with pytest.raises(PqiflowError, match="2 choices of voltage"):
        load(path)


@pytest.mark.parametrize(
    "more", [b'<row r="1048577"><c><v>1</v></c></row>', b"<row/>" * (1 << 20)], ids=["far", "many"]
)
def test_a_workbook_with_more_rows_than_excel_allows_is_refused(tmp_path, more):
    FORMATS["table.xlsx"][0](tmp_path / "a.xlsx", TRUE[:, :200], 5000)
    with (
        zipfile.ZipFile(tmp_path / "a.xlsx") as old,
        zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", more + b"</sheetData>"))
    assert not warned(load(tmp_path / "a.xlsx"), "full")
    with pytest.raises(PqiflowError, match="more than 1,048,576 rows"):
        load(tmp_path / "b.xlsx")
