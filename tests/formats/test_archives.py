import gc
import gzip
import tempfile
import zipfile

import numpy as np
import pytest

from pqiflow import PqiflowError
from pqiflow.formats.reading import open_recording
from tests.formats.makers import FORMATS, frame, load, mains, rows, write_comtrade, write_raw

TIME = np.arange(200) / 4000
TRUE = mains(TIME)
CSV = frame(TRUE, 4000).to_csv(index=False).encode()


def zipped(path, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return path


def gzipped(path):
    packed = path.with_name(f"{path.name}.gz")
    packed.write_bytes(gzip.compress(path.read_bytes()))
    path.unlink()
    return packed


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_can_be_in_a_zip_or_gzip(tmp_path, name):
    write, rounding, options = FORMATS[name]
    write(tmp_path / name, TRUE, 4000)
    files = sorted(tmp_path.iterdir())
    members = {f"site/{file.name}": file.read_bytes() for file in files}
    members |= {"a.xml": "<a/>", "read me.txt": "Hello", f"__MACOSX/site/._{name}": "\0\5"}
    archive = zipped(tmp_path / "all.zip", members, zipfile.ZIP_STORED)
    for path in (archive, *[gzipped(file) for file in files]):
        np.testing.assert_allclose(rows(load(path, **options)), TRUE, rtol=0, atol=rounding)


def test_comtrade_with_only_its_data_packed_keeps_its_status_and_names_its_files(tmp_path):
    cfg = write_comtrade(tmp_path / "a.cfg", np.rint(TRUE / 0.02), states=TIME[None] >= 0.01)
    packed = gzipped(tmp_path / "a.dat")
    for path in (cfg, packed):
        opened = open_recording(path)
        assert opened.files == (cfg, packed)
        assert opened._status_changes()["trip 0"][0].tolist() == [0, 0.01]


def test_comtrade_in_a_zip_is_paired_in_any_letter_case(tmp_path):
    cfg = write_comtrade(tmp_path / "a.cfg", np.rint(TRUE / 0.02))
    members = {"Fault.cfg": cfg.read_bytes(), "FAULT.DAT": cfg.with_suffix(".dat").read_bytes()}
    assert load(zipped(tmp_path / "a.zip", members | {"fault.inf": "[Public]"})).length == 200


def test_recordings_in_a_zip_and_runs_in_a_packed_file_are_records(tmp_path):
    doubled = frame(2 * TRUE, 4000).to_csv(index=False)
    path = zipped(tmp_path / "a.zip", {"b/x.csv": doubled, "a/x.csv.gz": gzip.compress(CSV)})
    with pytest.raises(PqiflowError, match=r"1  a/x.csv.gz\n  2  b/x.csv"):
        load(path)
    runs = write_raw(tmp_path / "a.raw", np.r_[TIME, TIME], np.c_[TRUE, 2 * TRUE], flags="stepped")
    for packed in (path, gzipped(runs)):
        for record in (1, 2):
            np.testing.assert_allclose(rows(load(packed, record=record)), record * TRUE, atol=1e-3)


def test_a_damaged_column_is_an_error_only_if_it_is_chosen(tmp_path):
    lines = CSV.split(b"\n")
    lines[150] += b"x"
    path = zipped(tmp_path / "a.zip", {"b.csv": b"\n".join(lines)})
    assert load(path, i="none").length == 200
    with pytest.raises(PqiflowError, match=r"a\.zip: .*line 151"):
        load(path)


def test_nothing_is_written_outside_a_temporary_folder_or_left_in_it(tmp_path, monkeypatch):
    (temporary := tmp_path / "deep" / "tmp").mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    for name in ("../../x.csv", f"{tmp_path}/x.csv", "..\\con.csv"):
        assert load(zipped(tmp_path / "a.zip", {name: CSV})).length == 200
    gc.collect()
    assert {path.name for path in tmp_path.rglob("*")} == {"a.zip", "deep", "tmp"}


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr("pqiflow.formats.archives._FREE_EXPANSION_BYTES", 1 << 20)
    monkeypatch.setattr("pqiflow.formats.archives.MOST_MEMBERS", 20)
    for members, words in [
        ({"a.csv": b"0,0\n" * (1 << 20)}, "100 times its own size"),
        ({f"{k}.csv": "1" for k in range(21)}, "more than 20 files"),
        ({"a.csv.gz": gzip.compress(gzip.compress(CSV))}, "nested more than 2 deep"),
        ({"a.pdf": "%PDF", "b.png": "PNG"}, "no recording .* 'a.pdf', 'b.png'"),
    ]:
        with pytest.raises(PqiflowError, match=words):
            load(zipped(tmp_path / "a.zip", members))
    with pytest.raises(PqiflowError, match="method of compression"):
        load(zipped(tmp_path / "a.zip", {"a.csv": CSV}, zipfile.ZIP_BZIP2))
    monkeypatch.setattr("pqiflow.formats.archives.LARGEST_BYTES", len(CSV) - 1)
    with pytest.raises(PqiflowError, match="the limit for a recording in an archive"):
        load(zipped(tmp_path / "a.zip", {"a.csv": CSV}))
