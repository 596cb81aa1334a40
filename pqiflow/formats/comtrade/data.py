"""The samples of a COMTRADE record, in text or in binary."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pqiflow.channels import Channel
from pqiflow.errors import PqiflowError, PqiflowWarning
from pqiflow.formats.comtrade.config import Config
from pqiflow.formats.comtrade.missing import LONGEST_SIGNAL_RUN, MissingMarks
from pqiflow.formats.contents import StatusChanges, Store, read_rows
from pqiflow.formats.tables.layout import Layout, is_value
from pqiflow.formats.tables.rows import RowParser, split_cells
from pqiflow.formats.tables.text import TextFile
from pqiflow.formats.tables.text_store import TextStore
from pqiflow.frames import Floats

NUMBER, STAMP, FIRST_ANALOG = 0, 1, 2  # columns of the stores; the status channels come last

_VALUE_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_BLANK_STAMP = 0xFFFFFFFF
_STATES_AT_ONCE = 1 << 20
_MISSING_FLOAT = 3.4e38


class BinaryRecords(Store):
    """Records of a sample number, a stamp, the analog values and the packed status bits."""

    def __init__(self, path: Path, start: int, size: int, config: Config, data_type: str) -> None:
        self._path, self._start = path, start
        self._first_status = FIRST_ANALOG + len(config.analogs)
        self._record = np.dtype(
            [
                ("counters", "<u4", (2,)),
                ("values", _VALUE_TYPES[data_type], (len(config.analogs),)),
                ("status", "<u2", (-(-len(config.status_names) // 16),)),
            ]
        )
        self.count, self.spare_bytes = divmod(size, self._record.itemsize)

    def read(self, columns: Sequence[int], start: int, stop: int) -> Floats:
        data = np.empty((len(columns), stop - start))
        for place, records in read_rows(self._path, self._start, self._record, start, stop):
            for row, column in zip(data[:, place], columns, strict=True):
                if column < FIRST_ANALOG:
                    row[:] = records["counters"][:, column]
                    row[row == _BLANK_STAMP] = np.nan
                elif (bit := column - self._first_status) < 0:
                    row[:] = records["values"][:, column - FIRST_ANALOG]
                else:
                    row[:] = records["status"][:, bit // 16] >> bit % 16 & 1
        return data


def text_records(
    text: TextFile, config: Config, first_line: int, *, status: bool = False
) -> TextStore:
    """Return the scanned store of an ASCII data file, with the status channels if asked."""
    width = FIRST_ANALOG + len(config.analogs)
    lines = text.first_lines()[:50]
    # The standard has commas, but a spreadsheet may have saved the data again.
    delimiter = max(",;\t", key="".join(lines).count)
    rows = split_cells(lines, delimiter)
    first = next(
        (at for at, row in enumerate(rows) if any(map(is_value, row[:FIRST_ANALOG]))), None
    )
    if first is None:
        raise PqiflowError("Its data does not start with a numbered row of samples.")
    found = max(sum(map(is_value, row[FIRST_ANALOG:])) + FIRST_ANALOG for row in rows[first:])
    most = width + len(config.status_names)
    if len(rows[first]) < width or found > most:
        raise PqiflowError(
            f"The rows of its data have {max(found, len(rows[first]))} values, but the "
            f"configuration describes {most}. The two may belong to different records."
        )
    columns = [Channel("the sample number"), Channel("the time stamp")]
    columns += [analog.channel for analog in config.analogs]
    columns += map(Channel, config.status_names if status else ())
    layout = Layout(
        first_row=first,
        width=width,
        most_cells=most,
        places=tuple(range(len(columns))),
        columns=tuple(columns),
        decimal_marks=(".",) * len(columns),
    )
    store = TextStore(text, delimiter, RowParser(layout, "data line", keep_empty=False), first_line)
    for _ in store.scan([]):
        pass
    return store


class ScaledRecords(Store):
    """The analog channels of some records, in their own units, with missing values as NaN."""

    def __init__(self, records: Store, count: int, config: Config, data_type: str) -> None:
        self._records, self.count, self._analogs = records, count, config.analogs
        self._marks = MissingMarks(config, data_type)

    def read(self, columns: Sequence[int], start: int, stop: int) -> Floats:
        data = self._records.read([FIRST_ANALOG + column for column in columns], start, stop)
        for row, column in zip(data, columns, strict=True):
            if not self._marks.numbers:
                row[abs(row) >= _MISSING_FLOAT] = np.nan
            elif any((row == mark).any() for mark in self._marks.numbers):
                row[self._missing(column, start, stop)] = np.nan
            row *= self._analogs[column].gain
            row += self._analogs[column].offset
        return data

    def check(self, columns: Sequence[int]) -> None:
        self._records.check([FIRST_ANALOG + column for column in columns])

    def _missing(self, column: int, start: int, stop: int) -> np.ndarray:
        # With this much around them, the answer is the same however the record is cut in blocks.
        reach = LONGEST_SIGNAL_RUN + 2
        a, b = max(0, start - reach), min(self.count, stop + reach)
        stored = self._records.read([FIRST_ANALOG + column], a, b)[0]
        return self._marks.find(stored, self._analogs[column])[start - a : stop - a]


def status_changes(records: Store, count: int, config: Config) -> StatusChanges:
    """Return where the status channels change, in the first `count` records.

    A channel keeps its state across empty fields, and is left out if it has nothing else.
    """
    names, first = config.status_names, FIRST_ANALOG + len(config.analogs)
    columns, size = range(first, first + len(names)), 1 + _STATES_AT_ONCE // len(names)
    changes: dict[str, list[tuple[int, bool]]] = {name: [] for name in names}
    incomplete: dict[str, None] = {}
    for start in range(0, count, size):
        values = records.read(columns, start, min(start + size, count))
        for (name, own), row in zip(changes.items(), values, strict=True):
            known = np.flatnonzero(~np.isnan(row))
            if len(known) < len(row):
                incomplete[name] = None
            states = row[known] > 0
            changed = np.diff(states.astype(np.int8), prepend=own[-1][1] if own else -1) != 0
            own += zip((start + known[changed]).tolist(), states[changed].tolist(), strict=True)
    if incomplete:
        warnings.warn(
            f"Some values of these status channels are missing: {', '.join(incomplete)}. "
            "Each is shown in its last known state there, or not at all if it has no value.",
            PqiflowWarning,
            stacklevel=1,
        )
    return {
        name: (np.array([0, *(row for row, _ in own[1:])]), np.array([on for _, on in own]))
        for name, own in changes.items()
        if own
    }
