"""HDF5 files: plain ones, and those in which MATLAB 7.3 keeps its variables."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pqiflow.errors import PqiflowError, import_extra
from pqiflow.formats.arrays.named import LazyArray, array_contents, arrays_by_rate
from pqiflow.formats.contents import Contents, Record
from pqiflow.formats.joining import align
from pqiflow.formats.limits import check_unpacked_size

_Named = Iterator[tuple[str, Any]]

_DEEPEST = 8
_MOST_NODES = 20_000
_MOST_TEXTS = 2000
_LAZY_FROM_VALUES = 1 << 17
_MOST_COMPRESSION = 2000
_RECORD_GROUP = re.compile(
    r"(.*?\b(?:run|rec(?:ord(?:ing)?)?|shot|event|segment|capture|trial|test|sweep|case"
    r"|meas(?:urement)?|acq(?:uisition)?)[ _-]*\d+)\.(.+)",
    re.IGNORECASE,
)


class _Dataset(LazyArray):
    """A vector or a matrix in an HDF5 file, or one field of a table there."""

    def __init__(self, path: Path, node: Any, field: str | None) -> None:
        self._path, self._name, self._field = path, node.name, field
        self._is_vector = node.ndim == 1
        self.shape = (1, len(node)) if self._is_vector else node.shape

    def part(self, rows: slice, columns: slice) -> np.ndarray:
        with _h5py().File(self._path, "r") as file:
            node = file[self._name].fields(self._field) if self._field else file[self._name]
            return node[columns][None] if self._is_vector else node[rows, columns]


def read_hdf5(path: Path, encoding: str | None = None) -> Contents | list[Record]:
    """Read datasets as named arrays. Groups such as `run1` and `run2` are records."""
    named = named_values(path)
    shared: dict[str, Any] = {}
    records: dict[str, dict[str, Any]] = defaultdict(dict)
    for name, value in named.items():
        if found := _RECORD_GROUP.fullmatch(name):
            records[found[1]][found[2]] = value
        else:
            shared[name] = value
    if len(records) < 2:
        return _contents(named)
    # With their numbers padded, run2 comes before run10.
    titles = sorted(records, key=lambda t: re.sub(r"\d+", lambda n: n[0].zfill(20), t))
    return [Record(title, partial(_contents, shared | records[title])) for title in titles]


def _contents(named: dict[str, Any]) -> Contents:
    parts = [array_contents("HDF5", part) for part in arrays_by_rate(named)]
    if len(parts) == 1:
        return parts[0]
    starts_s = [part.first_stamp_s or 0.0 for part in parts]
    return align(parts, [start_s - starts_s[0] for start_s in starts_s])


def named_values(path: Path) -> dict[str, Any]:
    """Return the datasets and their attributes, named `group.dataset.attribute`."""
    with _h5py().File(path, "r") as file:
        return dict(_Walk(path, file).values(file, "", 0))


def _h5py() -> Any:
    return import_extra("h5py", extra="matlab", purpose="Reading HDF5 or a MATLAB 7.3 file")


class _Walk:
    """One pass through a file. Links and data that HDF5 would fetch from other files are left."""

    def __init__(self, path: Path, file: Any) -> None:
        self._path, self._file, self._h5py = path, file, _h5py()
        self._nodes = self._held_bytes = 0

    def values(self, node: Any, name: str, depth: int) -> _Named:
        self._nodes += 1
        if self._nodes > _MOST_NODES:
            raise PqiflowError(f"It has more than {_MOST_NODES} groups and datasets, the limit.")
        if depth > _DEEPEST:
            return
        prefix = f"{name}." if name else ""
        if isinstance(node, self._h5py.Group):
            yield from self._members(node, name, prefix, depth)
        elif isinstance(node, self._h5py.Dataset) and not (node.external or node.is_virtual):
            yield from self._dataset(node, name)
        for key in node.attrs:
            if not key.startswith("MATLAB_") and (value := _attribute(node, key)) is not None:
                yield prefix + key, value

    def _members(self, group: Any, name: str, prefix: str, depth: int) -> _Named:
        is_structure = _matlab_class(group) == "struct"
        for key in group:
            link = group.get(key, getlink=True)
            if key.startswith("#") or not isinstance(link, self._h5py.HardLink):
                continue
            node = group[key]
            # Each field of an array of structures is an array of references to its values.
            if is_structure and _is_references(node) and not _matlab_class(node):
                self._hold(node)
                for number, reference in enumerate(node[()].ravel(), 1):
                    owner = f"{name}({number})" if node.size > 1 else name
                    yield from self.values(self._file[reference], f"{owner}.{key}", depth + 1)
            else:
                yield from self.values(node, prefix + key, depth + 1)

    def _dataset(self, node: Any, name: str) -> _Named:
        if not node.size or "MATLAB_empty" in node.attrs or "MATLAB_object_decode" in node.attrs:
            return
        if node.nbytes > _MOST_COMPRESSION * self._path.stat().st_size:
            raise PqiflowError(f"It is damaged: {name!r} is declared far larger than the file.")
        matlab_class = _matlab_class(node)
        if matlab_class == "char" and node.size <= _MOST_TEXTS:
            yield name, "".join(map(chr, node[()].ravel()[:100].astype(np.uint16).tolist()))
        elif self._h5py.check_string_dtype(node.dtype) and node.size <= _MOST_TEXTS:
            self._hold(node)
            yield name, np.array(node.asstr("utf-8", "replace")[()], dtype=str)
        elif matlab_class not in ("char", "logical"):
            is_table = node.dtype.names and not matlab_class  # MATLAB's are complex numbers
            for field in node.dtype.names if is_table else [None]:
                if (node.dtype[field] if field else node.dtype).base.kind in "iuf":
                    yield f"{name}.{field}" if field else name, self._numbers(node, field)

    def _numbers(self, node: Any, field: str | None) -> Any:
        if (
            node.size >= _LAZY_FROM_VALUES
            and node.ndim <= 2
            and not (field and node.dtype[field].shape)
        ):
            return _Dataset(self._path, node, field)
        self._hold(node)
        return node.fields(field)[()] if field else node[()]

    def _hold(self, node: Any) -> None:
        self._held_bytes += node.nbytes
        check_unpacked_size(self._held_bytes)


def _is_references(node: Any) -> bool:
    return hasattr(node, "dtype") and _h5py().check_ref_dtype(node.dtype) is not None


def _matlab_class(node: Any) -> str:
    return str(_attribute(node, "MATLAB_class")) if "MATLAB_class" in node.attrs else ""


def _attribute(node: Any, key: str) -> Any:
    """Return an attribute that is one number or some text, or else None."""
    try:
        value = np.asarray(node.attrs[key])
    except (OSError, TypeError):  # of a type that h5py cannot read
        return None
    if value.dtype.kind in "iuf":
        return value if value.size == 1 else None
    items = value.ravel()[:_MOST_TEXTS].tolist()
    texts = [x.decode(errors="replace") if isinstance(x, bytes) else x for x in items]
    if not texts or not all(isinstance(text, str) for text in texts):
        return None
    return texts[0] if len(texts) == 1 else np.array(texts)
