"""Valid tables and arrays, cut and corrupted, either read or give a `PqiflowError`."""

import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pqiflow import PqiflowError
from pqiflow.formats.reading import open_recording
from tests.formats.makers import FORMATS, mains
from tests.formats.test_damage import EDITS, edited
from tests.formats.test_instruments import LAYOUTS, STEPPED

BINARY = [
    "v4.mat", "v5.mat", "v7.mat", "v73.mat", "plain.h5", "plain.npz", "packed.npz", "fields.npy",
    "daq.tdms", "table.parquet", "table.xlsx",
]  # fmt: skip
TEXTS = {name: "\r\n".join(lines).encode() for name, lines in (LAYOUTS | STEPPED).items()}

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def seeded(examples):
    return settings(max_examples=examples, derandomize=True, deadline=None, database=None)


def write_valid(path):
    data = mains(np.arange(100) / 4000)
    if path.suffix != ".h5":
        FORMATS[path.name][0](path, data, 4000)
        return
    with pytest.importorskip("h5py").File(path, "w") as file:
        file.create_dataset("run/u", data=data[:3], compression="gzip").attrs["unit"] = b"V"
        file["run/i"], file.attrs["fs"] = data[3:], 4000


def refusal(path, **options):
    """Return the error that the file gives, or None if it gives samples."""
    try:
        assert not np.isinf(open_recording(path, **options).samples(0, 100_000).data).any()
    except PqiflowError as error:
        assert path.name in str(error)
        return error
    return None


@pytest.mark.parametrize("name", BINARY)
def test_damaged_binary_files(tmp_path, name):
    write_valid(path := tmp_path / name)
    original, refusals = path.read_bytes(), []
    assert refusal(path) is None

    @seeded(20)
    @given(EDITS)
    def check(edits):
        path.write_bytes(edited(original, edits))
        refusals.append(refusal(path))

    check()
    assert any(refusals)


def test_damage_inside_a_workbook_whose_checksums_are_right(tmp_path):
    write_valid(path := tmp_path / "table.xlsx")
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}

    @seeded(12)
    @given(st.sampled_from(sorted(parts)), EDITS)
    def check(victim, edits):
        with zipfile.ZipFile(path, "w") as archive:
            for name, data in parts.items():
                archive.writestr(name, edited(data, edits) if name == victim else data)
        refusal(path)

    check()


def test_damaged_text_gives_samples_or_a_named_cause(tmp_path):
    @seeded(50)
    @given(st.sampled_from(sorted(TEXTS)), EDITS)
    def check(layout, edits):
        (tmp_path / "a.csv").write_bytes(edited(TEXTS[layout], edits))
        error = refusal(tmp_path / "a.csv", record=1)
        assert error is None or error.__cause__ is None

    check()
