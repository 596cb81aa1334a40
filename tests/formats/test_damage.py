"""Valid binary files, cut and corrupted, either read or give an error that names the cause."""

import gzip
import zipfile
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pqiflow import PqiflowError
from pqiflow.formats.reading import open_recording
from tests.formats.makers import FORMATS, OWN_PARSERS, mains

ARCHIVE_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    NotImplementedError,
    ValueError,
)
# Headers are at the ends, and are where damage does most. A negative place counts from the end.
PLACES = st.one_of(st.integers(0, 99), st.integers(0, 1500), st.integers(-150, 20_000))
FILLS = st.one_of(
    st.binary(max_size=8), st.sampled_from([b"\xff" * 4, b"\xff\xff\xff\x7f", bytes(4)])
)
EDITS = st.lists(
    st.tuples(PLACES, FILLS, st.sampled_from([0, 0, 0, 1, 30, 10**6])), min_size=1, max_size=3
)


def edited(original, edits):
    """Overwrite bytes, and drop some or all of those that follow."""
    data = bytearray(original)
    for place, fill, dropped in edits:
        at = place % max(len(data), 1)
        data[at : at + len(fill) + dropped] = fill
    return data


def write_valid(path):
    """Write a small file, in an archive if its name says so. Return the options that it needs."""
    inner = path.with_suffix("") if path.suffix in (".gz", ".zip") else path
    write, _, options = FORMATS[inner.name]
    write(inner, mains(np.arange(120) / 4000), 4000)
    if path.suffix == ".gz":
        path.write_bytes(gzip.compress(inner.read_bytes(), mtime=0))
    elif path.suffix == ".zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(zipfile.ZipInfo(inner.name), inner.read_bytes(), zipfile.ZIP_DEFLATED)
    if inner != path:
        inner.unlink()
    return options


def has_known_cause(error, name):
    """Any exception is turned into a PqiflowError, but only a library's should have to be."""
    is_archive = name.endswith((".gz", ".zip"))
    return error.__cause__ is None or (is_archive and isinstance(error.__cause__, ARCHIVE_ERRORS))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", [*OWN_PARSERS, "float.cff.gz", "float.cff.zip"])
def test_damage_gives_samples_or_a_named_cause(tmp_path, name):
    options = write_valid(tmp_path / name)
    originals = {path: path.read_bytes() for path in sorted(tmp_path.iterdir())}

    @settings(max_examples=25, derandomize=True, deadline=None, database=None)
    @given(st.sampled_from(list(originals)), EDITS)
    def check(victim, edits):
        victim.write_bytes(edited(originals[victim], edits))
        try:
            assert not np.isinf(open_recording(tmp_path / name, **options).samples().data).any()
        except PqiflowError as error:
            assert name in str(error) and has_known_cause(error, name)
        finally:
            victim.write_bytes(originals[victim])

    check()
