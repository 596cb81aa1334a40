"""The samples of a COMTRADE record, in text or in binary."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pqiflow.channels import Channel
from pqiflow.errors import PqiflowError
from pqiflow.formats.comtrade.config import Analog, Config
from pqiflow.formats.contents import Store, read_bytes
from pqiflow.formats.tables.layout import Layout, is_value
from pqiflow.formats.tables.rows import RowParser, split_cells
from pqiflow.formats.tables.text import TextFile
from pqiflow.formats.tables.text_store import TextStore
from pqiflow.frames import Floats

NUMBER, STAMP, FIRST_ANALOG = 0, 1, 2  # columns of the stores

_VALUE_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_BLANK_STAMP = 0xFFFFFFFF
_READ_BYTES = 1 << 20
_LONGEST_CLIP = 2048  # samples


class BinaryRecords(Store):
    """Records of a sample number, a stamp, the analog values and the packed status bits."""

    def __init__(self, path: Path, start: int, size: int, config: Config, data_type: str) -> None:
        self._path, self._start = path, start
        self._record = np.dtype(
            [
                ("counters", "<u4", (2,)),
                ("values", _VALUE_TYPES[data_type], (len(config.analogs),)),
                ("status", "<u2", (-(-config.status_count // 16),)),
            ]
        )
        self.count, self.spare_bytes = divmod(size, self._record.itemsize)

    def read(self, columns: Sequence[int], start: int, stop: int) -> Floats:
        data, size = np.empty((len(columns), stop - start)), self._record.itemsize
        step = max(1, _READ_BYTES // size)
        for at in range(start, stop, step):
            count = min(step, stop - at)
            raw = read_bytes(self._path, self._start + at * size, count * size)
            records = np.frombuffer(raw, self._record)
            for row, column in zip(data[:, at - start : at - start + count], columns, strict=True):
                if column < FIRST_ANALOG:
                    row[:] = records["counters"][:, column]
                    row[row == _BLANK_STAMP] = np.nan
                else:
                    row[:] = records["values"][:, column - FIRST_ANALOG]
        return data


def text_records(text: TextFile, config: Config, first_line: int) -> TextStore:
    """Return the scanned store of an ASCII data file."""
    width = FIRST_ANALOG + len(config.analogs)
    rows = split_cells(text.first_lines()[:50], ",")
    first = next((at for at, row in enumerate(rows) if row[0].strip().isdigit()), None)
    if first is None:
        raise PqiflowError("Its data does not start with a numbered row of samples.")
    found = max(sum(map(is_value, row[FIRST_ANALOG:])) + FIRST_ANALOG for row in rows[first:])
    most = width + config.status_count
    if len(rows[first]) < width or found > most:
        raise PqiflowError(
            f"The rows of its data have {max(found, len(rows[first]))} values, but the "
            f"configuration describes {most}. The two may belong to different records."
        )
    names = Channel("the sample number"), Channel("the time stamp")
    layout = Layout(
        first_row=first,
        width=width,
        most_cells=most,
        places=tuple(range(width)),
        columns=(*names, *(analog.channel for analog in config.analogs)),
        decimal_marks=(".",) * width,
    )
    store = TextStore(text, ",", RowParser(layout, "data line", keep_empty=False), first_line)
    for _ in store.scan([]):
        pass
    return store


class ScaledRecords(Store):
    """The analog channels of some records, in their own units, with missing values as NaN."""

    def __init__(self, records: Store, count: int, config: Config, data_type: str) -> None:
        self._records, self.count, self._analogs = records, count, config.analogs
        ascii_mark = 999999 if config.revision == "1991" else 99999
        marks = {"ASCII": ascii_mark, "BINARY": -(2**15), "BINARY32": -(2**31)}
        self._missing_mark = marks.get(data_type)

    def read(self, columns: Sequence[int], start: int, stop: int) -> Floats:
        data = self._records.read([FIRST_ANALOG + column for column in columns], start, stop)
        for row, column in zip(data, columns, strict=True):
            analog = self._analogs[column]
            if self._missing_mark is None:
                row[abs(row) >= 3.4e38] = np.nan
            elif (marked := row == self._missing_mark).any():
                row[self._really_missing(analog, column, marked, start)] = np.nan
            row *= analog.gain
            row += analog.offset
        return data

    def check(self, columns: Sequence[int]) -> None:
        self._records.check([FIRST_ANALOG + column for column in columns])

    def _really_missing(
        self, analog: Analog, column: int, marked: np.ndarray, start: int
    ) -> np.ndarray:
        """Tell missing values from a signal that reaches the mark, if the stated range lets it."""
        mark = self._missing_mark
        assert mark is not None
        if not analog.lowest <= mark <= analog.highest:
            return marked
        if analog.lowest < mark < analog.highest or analog.lowest >= 0:
            return np.zeros_like(marked)  # the writer scaled its signal to use that value
        a = max(0, start - _LONGEST_CLIP - 2)
        b = min(self.count, start + len(marked) + _LONGEST_CLIP + 2)
        around = np.pad(self._records.read([FIRST_ANALOG + column], a, b)[0] / mark, 2)
        missing = around == 1
        firsts, stops = np.flatnonzero(np.diff(missing)).reshape(-1, 2).T + 1
        # A signal that is clipped was heading for the limit on one side or the other.
        heading = np.maximum(
            2 * around[firsts - 1] - around[firsts - 2] * (around[firsts - 2] != 1),
            2 * around[stops] - around[stops + 1] * (around[stops + 1] != 1),
        )
        near = np.minimum(around[firsts - 1], around[stops]) >= 0
        clipped = (heading > 0.97) & near & (stops - firsts <= _LONGEST_CLIP)
        for first, stop in zip(firsts[clipped], stops[clipped], strict=True):
            missing[first:stop] = False
        return missing[2 + start - a :][: len(marked)]
