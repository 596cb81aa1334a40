"""MATLAB files of every version. Structures are opened, and their fields named `outer.inner`."""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pqiflow.errors import PqiflowError
from pqiflow.formats.arrays.hdf5 import named_values
from pqiflow.formats.arrays.named import array_contents
from pqiflow.formats.contents import Contents
from pqiflow.formats.limits import (
    LARGEST_UNPACKED_BYTES,
    check_unpacked_size,
)

_Named = Iterator[tuple[str, Any]]

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBER_TYPES |= {12: "i8", 13: "u8", 16: "u1", 17: "u2"}
_STRUCTURE, _CHARACTERS, _NUMERIC = 2, 4, range(6, 16)  # classes of matrix
_COMPLEX_OR_LOGICAL = 0x0A00
_DEEPEST = 8


def read_matlab(path: Path, encoding: str | None = None) -> Contents:
    """Read named arrays, such as `u`, `i` and `fs`."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    if header.startswith(b"MATLAB 7.3"):
        return array_contents("MATLAB 7.3", named_values(path))
    check_unpacked_size(path.stat().st_size)
    if header[126:] in (b"IM", b"MI"):
        order = "<" if header[126:] == b"IM" else ">"
        return array_contents("MATLAB 5", dict(_read_level_5(path.read_bytes(), order)))
    return array_contents("MATLAB 4", dict(_read_level_4(path.read_bytes())))


def _read_level_4(data: bytes) -> _Named:
    at = 0
    while at < len(data):
        order = "<" if int.from_bytes(data[at : at + 4], "little") < 1000 else ">"
        code, *shape, is_complex, name_size = struct.unpack(
            f"{order}5I", data[at : at + 20].ljust(20)
        )
        if code % 1000 > 52 or code > 1052 or is_complex > 1 or not 0 < name_size < 256:
            raise PqiflowError("It is not a MATLAB file, or it is damaged.")
        name = data[at + 20 : at + 19 + name_size].decode("latin-1")
        dtype = np.dtype(order + ("f8", "f4", "i4", "i2", "u2", "u1")[code % 100 // 10])
        start = at + 20 + name_size
        at = start + math.prod(shape) * dtype.itemsize * (1 + is_complex)
        if at > len(data):
            raise PqiflowError(f"It is truncated, within the variable {name!r}.")
        if code % 10 == 0 and not is_complex:
            yield name, np.frombuffer(data[start:at], dtype).reshape(shape, order="F")


def _read_level_5(data: bytes, order: str) -> _Named:
    """Parsed here because SciPy's reader can crash the interpreter on a damaged file."""
    unpacked = 0
    for kind, body in _elements(memoryview(data)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            inflater = zlib.decompressobj()
            plain = inflater.decompress(body, LARGEST_UNPACKED_BYTES - unpacked + 1)
            check_unpacked_size(unpacked := unpacked + len(plain))
            kind, body = next(_elements(memoryview(plain), order), (0, body))
        if kind == _MATRIX:
            yield from _matrix(body, order, "", 0)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # up to four bytes are packed in with their tag
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
            at += 8
            continue
        if at + 8 + size > len(data):
            raise PqiflowError("It is truncated or damaged: a variable runs past its end.")
        yield kind, data[at + 8 : at + 8 + size]
        at += 8 + (size if kind == _COMPRESSED else -(-size // 8) * 8)


def _matrix(body: memoryview, order: str, name: str, depth: int) -> _Named:
    parts = _elements(body, order)

    def numbers() -> np.ndarray:
        kind, data = next(parts, (0, body))
        if kind not in _NUMBER_TYPES:
            raise PqiflowError("It is damaged: a variable lacks its size, name or values.")
        return np.frombuffer(data, order + _NUMBER_TYPES[kind])

    if not len(body) or depth > _DEEPEST:
        return
    flags = int(numbers()[0])
    matrix_class = flags & 0xFF
    if matrix_class not in (_STRUCTURE, _CHARACTERS, *_NUMERIC) or flags & _COMPLEX_OR_LOGICAL:
        return
    shape = numbers().tolist()
    name += numbers().tobytes().decode("latin-1")
    if not name:  # the hidden store of MATLAB's objects
        return
    if matrix_class == _STRUCTURE:
        size, listed = max(int(numbers()[0]), 1), numbers().tobytes().decode("latin-1")
        fields = [listed[at : at + size].partition("\0")[0] for at in range(0, len(listed), size)]
        for at, (_, field) in enumerate(parts if fields else ()):
            element = f"({at // len(fields) + 1})" if math.prod(shape) > 1 else ""
            yield from _matrix(
                field, order, f"{name}{element}.{fields[at % len(fields)]}", depth + 1
            )
    elif matrix_class == _CHARACTERS:
        yield name, "".join(map(chr, numbers()[:100].astype(np.uint16).tolist()))
    else:
        yield name, numbers().reshape(shape, order="F")
