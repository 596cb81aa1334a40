"""Make contents from named arrays: what NumPy and MATLAB files hold, and what plug-ins return."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from pqiflow.channels.names import Channel, plain
from pqiflow.errors import PqiflowError
from pqiflow.formats.contents import Contents, Store
from pqiflow.formats.limits import check_channel_count
from pqiflow.formats.tables.columns import HEAD_ROWS, Clock, table_contents
from pqiflow.frames import PHASES_OF_WIRING, Floats
from pqiflow.recording import check_start_time

_RATE_NAMES = re.compile(r"fs(_hz)?|sr|rate|sampl(e|ing)_?(rate|freq(uency)?)(_hz)?")
_STEP_NAMES = re.compile(r"dt|ts|tinterval|sampl(e|ing)_?(interval|period|time)")


class LazyArray:
    """A matrix of numbers that stays in its file."""

    shape: tuple[int, int]

    def part(self, rows: slice, columns: slice) -> np.ndarray:
        """Return a part of the matrix. One of the two slices covers its whole axis."""
        raise NotImplementedError


class _ArrayStore(Store):
    """Matrices whose longer side is time, and whose shorter side gives the columns."""

    def __init__(self, matrices: Sequence[np.ndarray | LazyArray]) -> None:
        self._matrices, self.count = matrices, max(matrices[0].shape)
        self._places = [(at, k) for at, m in enumerate(matrices) for k in range(min(m.shape))]

    def read(self, columns: Sequence[int], start: int, stop: int) -> Floats:
        places = [self._places[column] for column in columns]
        parts = {at: self._part(at, slice(start, stop)) for at in {at for at, _ in places}}
        data = np.array([parts[at][k] for at, k in places], dtype=float)
        return data.reshape(len(columns), stop - start)

    def _part(self, at: int, samples: slice) -> np.ndarray:
        matrix = self._matrices[at]
        upright = matrix.shape[0] > matrix.shape[1]
        index = (samples, slice(None)) if upright else (slice(None), samples)
        part = matrix.part(*index) if isinstance(matrix, LazyArray) else matrix[index]
        return part.T if upright else part


def array_contents(format_name: str, named: Mapping[str, Any]) -> Contents:
    """Return the contents of a mapping with an array for each channel, or for several.

    The single values `fs` or `dt`, `f0`, `wiring` and `start_time` describe the record.
    """
    singles: dict[str, Any] = {}
    matrices: dict[str, Any] = {}
    for name, value in _flattened(named).items():
        if isinstance(value, LazyArray):
            matrices[name] = value
        elif (array := np.asanyarray(value)).size == 1:
            single = array.astype(str) if array.dtype.kind in "MS" else array
            singles[plain(name).rpartition(".")[2]] = single.item()
        elif array.dtype.kind in "iufMm" and 1 <= array.squeeze().ndim <= 2 and array.size:
            if np.ma.isMaskedArray(array):
                array = np.ma.filled(array.astype(float), np.nan)
            matrices[name] = np.atleast_2d(array.squeeze())
    if not matrices:
        raise PqiflowError("It holds no arrays of real numbers.")

    matrices, clock, warnings = _select(matrices)
    check_channel_count(sum(min(matrix.shape) for matrix in matrices.values()))
    columns = [column for name, m in matrices.items() for column in _columns(name, min(m.shape))]
    store = _ArrayStore(list(matrices.values()))
    with np.errstate(all="ignore"):
        head = store.read(range(len(columns)), 0, min(store.count, HEAD_ROWS))
    contents = table_contents(
        format_name, columns, store, head, clock=clock, rate_hz=stated_rate(singles)
    )
    contents.warnings += warnings
    return describe(contents, singles)


def describe(contents: Contents, singles: Mapping[str, Any]) -> Contents:
    """Fill in the `f0`, `wiring` and `start_time` that a file states beside its samples."""
    if isinstance(singles.get("f0"), int | float):
        contents.f0 = singles["f0"]
    if singles.get("wiring") in PHASES_OF_WIRING:
        contents.wiring = singles["wiring"]
    if isinstance(singles.get("start_time"), str | datetime) and singles["start_time"]:
        contents.start_time = check_start_time(singles["start_time"])
    return contents


def _flattened(named: Mapping[str, Any]) -> dict[str, Any]:
    """Give each field of a structured array a name of its own."""
    flat: dict[str, Any] = {}
    for name, value in named.items():
        fields = value.dtype.names if isinstance(value, np.ndarray) else None
        flat |= {field: value[field] for field in fields} if fields else {str(name): value}
    return flat


def _select(matrices: dict[str, Any]) -> tuple[dict[str, Any], Clock | None, list[str]]:
    """Keep the arrays of the record's length, with clock times turned into seconds and first."""
    lengths = {name: max(matrix.shape) for name, matrix in matrices.items()}
    electrical = [name for name in matrices if Channel.from_heading(name).kind in ("u", "i")]
    votes = Counter(lengths[name] for name in electrical)
    length = max(votes, key=lambda n: (votes[n] * n, n)) if votes else max(lengths.values())
    warnings = [
        f"{name!r} is left out: it has {lengths[name]} samples, and the others have {length}."
        for name in electrical
        if lengths[name] != length
    ]
    kept, clock = {}, None
    for name, matrix in matrices.items():
        if lengths[name] != length:
            continue
        if isinstance(matrix, LazyArray) or matrix.dtype.kind not in "Mm":
            kept[name] = matrix
        elif clock is None:
            start = (
                matrix[0, 0].astype("datetime64[us]").item() if matrix.dtype.kind == "M" else None
            )
            clock = Clock(0, start if isinstance(start, datetime) else None)
            kept = {name: (matrix[:1] - matrix[0, 0]) / np.timedelta64(1, "s")} | kept
    return kept, clock, warnings


def _columns(name: str, count: int) -> list[Channel]:
    whole = Channel.from_heading(name)
    if count == 1:
        return [whole]
    if whole.kind not in ("u", "i"):
        return [Channel(f"{name} {k}" if name else "") for k in range(1, count + 1)]
    return [Channel(f"{whole.bare_name}{k}", whole.unit) for k in range(1, count + 1)]


def stated_rate(singles: Mapping[str, Any]) -> float | None:
    """Return the sample rate among named values, such as `fs` or `dt`."""
    numbers = {
        plain(key): value for key, value in singles.items() if isinstance(value, int | float)
    }
    rates = [value for name, value in numbers.items() if _RATE_NAMES.fullmatch(name)]
    rates += [1 / value for name, value in numbers.items() if _STEP_NAMES.fullmatch(name) and value]
    return next((float(rate) for rate in rates if math.isfinite(rate)), None)
