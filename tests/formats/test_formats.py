"""What holds for every format."""

import pickle
import sys
import tracemalloc

import numpy as np
import pytest

import pqiflow
from pqiflow import PqiflowError
from pqiflow.formats.reading import open_recording
from pqiflow.sources.file import File
from tests.formats.makers import FORMATS, OWN_PARSERS, load, mains, rows, warned


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", FORMATS)
def test_written_files_read_back_equal_whole_or_in_pieces(tmp_path, name, seed):
    write, rounding, options = FORMATS[name]
    rng = np.random.default_rng([seed, *name.encode()])
    fs, f0 = [(4000, 50), (4800, 60)][seed]
    data = mains(np.arange(rng.integers(200, 500)) / fs, f0 + rng.uniform(-1, 1))
    data += rng.normal(0, 0.05, data.shape)
    write(tmp_path / name, data, fs)

    opened = pickle.loads(pickle.dumps(open_recording(tmp_path / name, **options)))

    assert (opened.fs, opened.f0, opened.wiring) == (fs, f0, "3p4w")
    assert [warning for warning in opened.warnings if "header says" not in warning] == []
    np.testing.assert_allclose(rows(opened.load()), data, rtol=0, atol=rounding)
    for start, stop in np.sort(rng.integers(0, data.shape[1], (4, 2))):
        piece = opened.samples(start, stop)
        assert piece.start == start
        np.testing.assert_allclose(piece.data, data[:, start:stop], rtol=0, atol=rounding)


def damage(original, rng):
    data, kind = bytearray(original), rng.integers(5)
    # Headers are at the ends, and are where damage does most.
    reach = min(len(data), int(rng.choice([64, 600, len(data)])))
    at = int(rng.integers(reach)) if rng.random() < 0.8 else len(data) - 1 - rng.integers(reach)
    if kind == 0:
        return bytes(data[:at])
    if kind == 1:
        del data[at : at + rng.integers(1, 40)]
    else:
        fill = {2: rng.bytes(1), 3: b"\xff\xff\xff\x7f", 4: rng.bytes(int(rng.integers(2, 30)))}
        data[at : at + len(fill[kind])] = fill[kind]
    return bytes(data)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", [name for name in FORMATS if name not in OWN_PARSERS])
def test_damaged_files_read_or_raise_only_pqiflow_errors(tmp_path, name):
    write, _, options = FORMATS[name]
    write(tmp_path / name, mains(np.arange(160) / 4000), 4000)
    originals = {path: path.read_bytes() for path in sorted(tmp_path.iterdir())}
    rng, refused = np.random.default_rng(list(name.encode())), 0
    for _ in range(20):
        victim = list(originals)[rng.integers(len(originals))]
        victim.write_bytes(damage(originals[victim], rng))
        try:
            assert not np.isinf(rows(load(tmp_path / name, **options))).any()
        except PqiflowError as error:
            assert name in str(error)
            refused += 1
        victim.write_bytes(originals[victim])
    assert refused


@pytest.mark.parametrize("name", ["binary.cfg", "sound.wav", "plain.npz", "v73.mat", "daq.tdms"])
def test_a_long_file_is_read_without_being_held(tmp_path, name):
    write, rounding, options = FORMATS[name]
    data = np.tile(mains(np.arange(80) / 4000), 12_000)
    write(tmp_path / name, data, 4000)
    tracemalloc.start()
    try:
        opened = open_recording(tmp_path / name, **options)
        last = [block.data[:, -1].copy() for block in opened.blocks()][-1]
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    np.testing.assert_allclose(last, data[:, -1], atol=rounding)
    assert peak_bytes < data.nbytes / 2
    assert len(pickle.dumps(opened)) < 20_000


@pytest.mark.parametrize("name", ["v5.mat", "sound.wav", "table.parquet", "bus.pcap", "plain.npz"])
def test_the_first_bytes_outrank_the_name(tmp_path, name):
    write, _, options = FORMATS[name]
    write(tmp_path / name, mains(np.arange(200) / 4000), 4000)
    assert load((tmp_path / name).rename(tmp_path / "export.csv"), **options).length == 200


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("a.csv", b"", "It is empty"),
        ("a.png", b"\x89PNG\r\n\x1a\n" + bytes(range(256)), r"reads COMTRADE .* WAV \(.wav\)"),
        ("a.txt", b"Dear colleague,\nthe record follows.\n", "no columns of numbers"),
        ("a.xls", b"\xd0\xcf\x11\xe0" + bytes(100), "save it as .xlsx"),
        ("a.7z", b"7z\xbc\xaf" + bytes(100), "unpack it"),
        ("a.dat", bytes(range(256)), "a.cfg, beside it"),
        ("a.cfg", b"[section]\nkey = 1\n", "not a COMTRADE configuration"),
        ("a.csv", b"1," * 400_000, "line of more than 100000 characters"),
        ("a.csv", (b"1," * 3000 + b"1\n") * 3, "the limit is 2000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_refused_with_the_cause(tmp_path, name, data, words):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(PqiflowError, match=f"^{name}: .*{words}"):
        pqiflow.read(tmp_path / name)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(PqiflowError, match=r"absent\.csv: No such file"):
        pqiflow.read(tmp_path / "absent.csv")
    with pytest.raises(PqiflowError, match="is a folder"):
        pqiflow.read(tmp_path)


def test_a_plug_in_adds_a_format(tmp_path, monkeypatch):
    (tmp_path / "meter_reader.py").write_text(
        "import numpy as np\n"
        "def read(path):\n"
        "    return {'U (kV)': np.fromfile(path), 'fs': 4000, 'start_time': '2024-03-25T14:05'}\n"
    )
    (info := tmp_path / "meter-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: meter\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[pqiflow.readers]\nmeter = meter_reader:read\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "meter_reader", raising=False)
    (u := mains(np.arange(400) / 4000)[0]).tofile(tmp_path / "a.METER")
    (tmp_path / "a.other").write_bytes(bytes(range(256)))

    recording = pqiflow.read(tmp_path / "a.METER")

    np.testing.assert_allclose(recording.u[0], 1000 * u)
    assert recording.start_time.hour == 14
    with pytest.raises(PqiflowError, match=r"\.meter"):
        pqiflow.read(tmp_path / "a.other")


def test_read_raises_the_warnings_that_it_keeps(tmp_path):
    data = mains(np.arange(800) / 4000)
    np.savez(tmp_path / "a.npz", u=data[:3], i=data[3:] * [[1], [-1], [1]], fs=4000)
    with pytest.warns(pqiflow.PqiflowWarning, match=r"a\.npz: The current i2 seems reversed"):
        assert warned(pqiflow.read(tmp_path / "a.npz"), "--i-scale=1,-1,1")
    assert pqiflow.read(tmp_path / "a.npz", i_scale=[1, -1, 1]).warnings == ()


def test_the_file_source_gives_the_part_asked_for_in_blocks(tmp_path):
    FORMATS["table.csv"][0](tmp_path / "a.csv", data := mains(np.arange(800) / 4000), 4000)
    source = File(
        path=tmp_path / "a.csv", u=["Ub"], block_s=0.05, first_sample=100, stop_sample=650
    )
    blocks = source.sink_to_list()
    source.run()
    assert [block.start for block in blocks] == [100, 300, 500]
    np.testing.assert_array_equal(np.hstack([b.data for b in blocks]), data[[1, 4], 100:650])


def test_a_file_that_shrinks_while_it_is_read_is_an_error(tmp_path):
    FORMATS["binary.cfg"][0](tmp_path / "a.cfg", mains(np.arange(800) / 4000), 4000)
    opened = open_recording(tmp_path / "a.cfg")
    (tmp_path / "a.dat").write_bytes(b"")
    with pytest.raises(PqiflowError, match="became shorter"):
        opened.samples()
