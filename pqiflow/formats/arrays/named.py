"""Make contents from named arrays: what NumPy and MATLAB files hold, and what plug-ins return."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from pqiflow.errors import PqiflowError
from pqiflow.formats.arrays.facts import Facts, stated_rate
from pqiflow.formats.contents import Contents, Store
from pqiflow.formats.limits import MOST_CHANNELS, check_channel_count
from pqiflow.formats.tables.columns import HEAD_ROWS, Clock, table_contents
from pqiflow.frames import PHASES_OF_WIRING, Floats
from pqiflow.recording import check_start_time


class LazyArray:
    """A matrix of numbers that stays in its file."""

    shape: tuple[int, int]

    def part(self, rows: slice, columns: slice) -> np.ndarray:
        """Return a part of the matrix. One of the two slices covers its whole axis."""
        raise NotImplementedError


class _ArrayStore(Store):
    """Matrices whose longer side is time, and whose shorter side gives the columns."""

    def __init__(
        self, matrices: Sequence[np.ndarray | LazyArray], scalings: Sequence[tuple[float, float]]
    ) -> None:
        self._scalings = scalings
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
        gain, offset = self._scalings[at]
        if (gain, offset) != (1, 0):
            part = gain * part.astype(float) + offset
        return part.T if upright else part


def array_contents(format_name: str, named: Mapping[str, Any]) -> Contents:
    """Return the contents of a mapping with an array for each channel, or for several.

    The single values `fs` or `dt`, `f0`, `wiring` and `start_time` describe the record.
    """
    matrices, facts = _sorted_out(named)
    matrices, clock, warnings = _select(matrices, facts)
    check_channel_count(sum(min(matrix.shape) for matrix in matrices.values()))
    columns = [c for name, m in matrices.items() for c in facts.channels(name, min(m.shape))]
    store = _ArrayStore(list(matrices.values()), [facts.scaling(name) for name in matrices])
    with np.errstate(all="ignore"):
        head = store.read(range(len(columns)), 0, min(store.count, HEAD_ROWS))
    last = list(matrices)[-1]
    rate_hz = facts.rate(last) or stated_rate(facts.around(last))
    contents = table_contents(format_name, columns, store, head, clock=clock, rate_hz=rate_hz)
    if contents.first_stamp_s is None:
        contents.first_stamp_s = facts.first_time(last)
    contents.warnings += warnings
    return describe(contents, facts.around(last))


def arrays_by_rate(named: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """Divide the values, if voltages and currents state different rates or starts of their own."""
    matrices, facts = _sorted_out(named)
    timings = {
        name: (facts.rate(name), facts.first_time(name) or 0.0)
        for name in _electrical(matrices, facts)
    }
    different = list(dict.fromkeys(timings.values()))
    if len(different) < 2 or not all(rate for rate, _ in different):
        return [named]
    others = {name: value for name, value in named.items() if name not in matrices}
    return [
        others | {name: named[name] for name in timings if timings[name] == timing}
        for timing in different
    ]


def _sorted_out(named: Mapping[str, Any]) -> tuple[dict[str, Any], Facts]:
    """Return the matrices of numbers, and what the other values say about them."""
    others: dict[str, Any] = {}
    matrices: dict[str, Any] = {}
    for name, value in _flattened(named).items():
        if isinstance(value, LazyArray):
            matrices[name] = value
        elif (array := np.asanyarray(value)).size == 1:
            others[name] = (array.astype(str) if array.dtype.kind in "MS" else array).item()
        elif array.dtype.kind in "US" and array.size <= MOST_CHANNELS:
            others[name] = array.astype(str).ravel().tolist()
        elif array.dtype.kind in "iufMm" and 1 <= array.squeeze().ndim <= 2 and array.size:
            if np.ma.isMaskedArray(array):
                array = np.ma.filled(array.astype(float), np.nan)
            matrices[name] = np.atleast_2d(array.squeeze())
    if not matrices:
        raise PqiflowError("It holds no arrays of real numbers.")
    check_channel_count(len(matrices))
    return matrices, Facts(others, matrices)


def _electrical(matrices: dict[str, Any], facts: Facts) -> list[str]:
    return [name for name in matrices if facts.channels(name, 1)[0].kind in ("u", "i")]


def describe(contents: Contents, singles: Mapping[str, Any]) -> Contents:
    """Fill in the `f0`, `wiring` and `start_time` that a file states beside its samples."""
    if isinstance(singles.get("f0"), int | float):
        contents.f0 = singles["f0"]
    if str(singles.get("wiring")) in PHASES_OF_WIRING:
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


def _select(
    matrices: dict[str, Any], facts: Facts
) -> tuple[dict[str, Any], Clock | None, list[str]]:
    """Keep the arrays of the record's length, with clock times turned into seconds and first."""
    lengths = {name: max(matrix.shape) for name, matrix in matrices.items()}
    electrical = _electrical(matrices, facts)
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
