"""The body of a PQDIF record: a tree of tagged collections, scalars and vectors."""

import struct
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

import numpy as np

from pqiflow.errors import PqiflowError

TIMESTAMP = np.dtype([("day", "<u4"), ("second", "<f8")])

# A tag, the kind of element, its physical type, whether it is embedded, and its value or link.
_ENTRY = struct.Struct("<16sBBBx8s")
_COLLECTION, _SCALAR, _VECTOR = 1, 2, 3
_BOOLEAN, _CHARACTER, _WIDE_CHARACTER, _TIME, _GUID = 3, 10, 11, 50, 60
_NUMBER_TYPES = {
    20: "i1",
    21: "<i2",
    22: "<i4",
    30: "u1",
    31: "<u2",
    32: "<u4",
    40: "<f4",
    41: "<f8",
}
_TYPES: dict[int, np.dtype[Any]] = {
    code: np.dtype(name) for code, name in _NUMBER_TYPES.items()
} | {
    1: np.dtype("u1"),
    2: np.dtype("<u2"),
    _BOOLEAN: np.dtype("<u4"),
    _CHARACTER: np.dtype("S1"),
    _WIDE_CHARACTER: np.dtype("V2"),
    _TIME: TIMESTAMP,
    _GUID: np.dtype("V16"),
}
_TYPE_CODES = {_TYPES[code]: code for code in (*_NUMBER_TYPES, _CHARACTER, _TIME, _GUID)}
_DAY_ZERO = datetime(1899, 12, 30)
_MOST_ENTRIES = 500_000  # in one record
_LONGEST_TEXT = 1000  # characters

# To write: pairs of a tag and a value. A list of such pairs is itself a value.
Elements = Sequence[tuple[UUID, Any]]


class DamageError(PqiflowError):
    """A record is not as the standard says."""


class _Body:
    def __init__(self, data: bytes) -> None:
        self.data = data
        # Links may be shared, so a small body could otherwise describe an endless tree.
        self.entries_left = min(1000 + 4 * len(data) // _ENTRY.size, _MOST_ENTRIES)

    def counted(self, offset: int, item_size: int) -> int:
        """Return the count at `offset`, if that many items fit after it."""
        count = int.from_bytes(self.data[offset : offset + 4], "little")
        if offset + 4 + count * item_size > len(self.data):
            raise DamageError("a link points outside its record")
        return count


class Collection:
    """A collection that is read as it is asked for. An element of the wrong type is absent."""

    def __init__(self, body: _Body, offset: int) -> None:
        count = body.counted(offset, _ENTRY.size)
        body.entries_left -= count
        if body.entries_left < 0:
            raise DamageError("it has too many elements, or its collections link to each other")
        self._body = body
        self._entries = list(
            _ENTRY.iter_unpack(body.data[offset + 4 : offset + 4 + count * _ENTRY.size])
        )
        self._by_tag = {entry[0]: entry for entry in self._entries}

    @classmethod
    def of(cls, data: bytes) -> "Collection":
        """Return the collection that is a record's body."""
        return cls(_Body(data), 0)

    def members(self, group: UUID, tag: UUID) -> list["Collection"]:
        """Return the collections with this tag in the collection `group`."""
        if (entry := self._by_tag.get(group.bytes_le)) is None or entry[1] != _COLLECTION:
            return []
        entries, wanted = Collection(self._body, _link(entry))._entries, (tag.bytes_le, _COLLECTION)
        return [Collection(self._body, _link(own)) for own in entries if own[:2] == wanted]

    def values(self, tag: UUID) -> np.ndarray | None:
        """Return a vector, or a scalar as a vector of one. It shares the body's memory."""
        entry = self._by_tag.get(tag.bytes_le)
        if entry is None or entry[1] not in (_SCALAR, _VECTOR) or entry[2] not in _TYPES:
            return None
        _, kind, code, is_embedded, value = entry
        dtype, data, offset = _TYPES[code], self._body.data, _link(entry)
        if kind == _VECTOR:
            return np.frombuffer(
                data, dtype, self._body.counted(offset, dtype.itemsize), offset + 4
            )
        if not is_embedded:
            value = data[offset : offset + dtype.itemsize]
        if len(value) < dtype.itemsize:
            raise DamageError("a link points outside its record")
        return np.frombuffer(value, dtype, 1)

    def number(self, tag: UUID, default: float = 0) -> float:
        """Return a finite number, or `default`."""
        found = self.values(tag)
        is_number = found is not None and len(found) and found.dtype.kind in "iuf"
        return (
            found[0].item()
            if found is not None and is_number and np.isfinite(found[0])
            else default
        )

    def identifier(self, tag: UUID) -> UUID | None:
        """Return a GUID."""
        found = self.values(tag)
        if found is None or found.dtype != _TYPES[_GUID] or not len(found):
            return None
        return UUID(bytes_le=found[0].tobytes())

    def text(self, tag: UUID) -> str:
        """Return a string, or an empty one. No encoding is declared."""
        if (found := self.values(tag)) is None or found.dtype.kind not in "SV":
            return ""
        raw = found[:_LONGEST_TEXT].tobytes()
        try:
            text = raw.decode("utf-8" if found.dtype.kind == "S" else "utf-16-le")
        except UnicodeDecodeError:
            text = raw.decode("latin-1")
        return text.partition("\0")[0].strip()

    def time(self, tag: UUID) -> datetime | None:
        """Return a timestamp, if it is a possible one."""
        if (found := self.values(tag)) is None or found.dtype != TIMESTAMP or not len(found):
            return None
        day, second = found[0].item()
        is_possible = 0 < day < 200_000 and abs(second) < 2 * 86400
        return _DAY_ZERO + timedelta(day, second) if is_possible else None


def _link(entry: tuple[Any, ...]) -> int:
    return int.from_bytes(entry[4][:4], "little")


def timestamp(time: datetime) -> np.ndarray:
    """Return a time with no zone as PQDIF stores it."""
    elapsed = time - _DAY_ZERO
    return np.array((elapsed.days, elapsed.seconds + elapsed.microseconds / 1e6), TIMESTAMP)


def encode(elements: Elements) -> bytearray:
    """Return a record's body. Python's int is written as uint32, and float as float64."""
    _append_collection(body := bytearray(), elements)
    return body


def _append_collection(body: bytearray, elements: Elements) -> None:
    body += struct.pack("<i", len(elements))
    first_entry = len(body)
    body += bytes(_ENTRY.size * len(elements))
    for at, (tag, value) in enumerate(elements):
        offset, embedded = len(body), None
        if isinstance(value, list):
            kind, code, size = _COLLECTION, 0, 4 + _ENTRY.size * len(value)
            _append_collection(body, value)
        else:
            array = _as_array(value)
            kind = _VECTOR if array.ndim else _SCALAR
            code = _BOOLEAN if isinstance(value, bool) else _TYPE_CODES[array.dtype]
            if kind == _SCALAR and array.nbytes <= 8:
                embedded = array.tobytes()
            else:
                body += struct.pack("<i", array.size) if kind == _VECTOR else b""
                body += array.tobytes()
                body += bytes(-len(body) % 4)
            size = len(body) - offset
        link = embedded or struct.pack("<ii", offset, size)
        entry = tag.bytes_le, kind, code, embedded is not None, link
        _ENTRY.pack_into(body, first_entry + at * _ENTRY.size, *entry)


def _as_array(value: Any) -> np.ndarray:
    if isinstance(value, str):
        return np.frombuffer(value.encode(errors="replace") + b"\0", _TYPES[_CHARACTER])
    if isinstance(value, UUID):
        return np.frombuffer(value.bytes_le, _TYPES[_GUID]).reshape(())
    if isinstance(value, datetime):
        return timestamp(value)
    return np.asarray(value, "<u4" if isinstance(value, int) else None)
