"""NumPy's `.npy` and `.npz`. Pickled objects are never loaded."""

import math
import struct
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from pqiflow.errors import PqiflowError
from pqiflow.formats.arrays.named import LazyArray, array_contents
from pqiflow.formats.contents import Contents, read_bytes
from pqiflow.formats.limits import check_channel_count, check_unpacked_size

_LAZY_FROM_BYTES = 1 << 20
_LOCAL_HEADER = struct.Struct("<26xHH")  # of a zip member: the sizes of its name and extra field


class _StoredMatrix(LazyArray):
    """A matrix stored row after row."""

    def __init__(self, path: Path, offset: int, shape: tuple[int, int], dtype: np.dtype) -> None:
        self._path, self._offset, self.shape, self._dtype = path, offset, shape, dtype

    def part(self, rows: slice, columns: slice) -> np.ndarray:
        height, width = self.shape
        wanted_rows, wanted_columns = range(height)[rows], range(width)[columns]
        if len(wanted_columns) == width:
            return self._values(wanted_rows.start * width, len(wanted_rows) * width).reshape(
                -1, width
            )
        starts = [row * width + wanted_columns.start for row in wanted_rows]
        return np.array([self._values(start, len(wanted_columns)) for start in starts])

    def _values(self, first: int, count: int) -> np.ndarray:
        size = self._dtype.itemsize
        return np.frombuffer(
            read_bytes(self._path, self._offset + first * size, count * size), self._dtype
        )


def read_npy(path: Path, encoding: str | None = None) -> Contents:
    """Read one array: a channel, a matrix of channels, or named fields."""
    with path.open("rb") as file:
        array = _array(file, path.stat().st_size, path, 0)
    if array is None:
        raise PqiflowError("It holds pickled objects, which are never loaded. Save plain numbers.")
    return array_contents("NumPy array", {"": array})


def read_npz(path: Path, encoding: str | None = None) -> Contents:
    """Read named arrays, such as `u`, `i` and `fs`."""
    named = {}
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        check_channel_count(len(members))
        check_unpacked_size(sum(m.file_size for m in members if m.compress_type))
        for member in members:
            offset, size = None, member.file_size
            if not member.compress_type:
                local = read_bytes(path, member.header_offset, _LOCAL_HEADER.size)
                offset = member.header_offset + len(local) + sum(_LOCAL_HEADER.unpack(local))
                size = min(size, path.stat().st_size - offset)
            with archive.open(member) as file:
                named[member.filename.removesuffix(".npy")] = _array(file, size, path, offset)
    pickled = [name for name, array in named.items() if array is None]
    try:
        contents = array_contents(
            "NumPy archive", {k: v for k, v in named.items() if v is not None}
        )
    except PqiflowError as error:
        raise PqiflowError(" ".join([str(error), *_pickle_notes(pickled)])) from None
    contents.warnings += _pickle_notes(pickled)
    return contents


def _pickle_notes(names: list[str]) -> list[str]:
    return [f"{name!r} holds pickled objects, which are never loaded." for name in names]


def _array(file: IO[bytes], size: int, path: Path, offset: int | None) -> Any:
    """Return the array in `file`, which is `size` bytes and, if not packed, at `offset`."""
    version = np.lib.format.read_magic(file)
    header = np.lib.format.read_array_header_1_0
    if version != (1, 0):
        header = np.lib.format.read_array_header_2_0
    shape, column_major, dtype = header(file)
    if dtype.hasobject:
        return None
    wanted = math.prod(shape) * dtype.itemsize
    if min(shape, default=0) < 0 or wanted > size - file.tell():
        raise PqiflowError(f"It is truncated: an array shaped {shape} is not all there.")
    sides = [n for n in (shape[::-1] if column_major else shape) if n != 1]
    if (
        offset is not None
        and wanted >= _LAZY_FROM_BYTES
        and dtype.kind in "iuf"
        and len(sides) <= 2
    ):
        height, width = [1, *sides][-2:]
        return _StoredMatrix(path, offset + file.tell(), (height, width), dtype)
    data = bytearray()
    while len(data) < wanted and (more := file.read(min(wanted - len(data), 1 << 24))):
        data += more
    return np.frombuffer(data, dtype).reshape(shape, order="F" if column_major else "C")
