"""Binary floating-point tables whose first column is the time."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pqiflow.formats.contents import Store, read_bytes, read_rows
from pqiflow.frames import Floats

TIME = 0  # its column


class BinaryTable(Store):
    """A time and some values for each row. `widths` are the bytes of a time and of a value."""

    def __init__(
        self, path: Path, offset: int, count: int, values: int, widths: tuple[int, int]
    ) -> None:
        self._path, self._offset, self.count = path, offset, count
        self._row = np.dtype([("time", f"<f{widths[0]}"), ("values", f"<f{widths[1]}", (values,))])

    def read(self, columns: Sequence[int], start: int, stop: int) -> Floats:
        data = np.empty((len(columns), stop - start))
        for place, rows in read_rows(self._path, self._offset, self._row, start, stop):
            for line, column in zip(data[:, place], columns, strict=True):
                with np.errstate(invalid="ignore"):  # any bytes are some number
                    line[:] = rows["time"] if column == TIME else rows["values"][:, column - 1]
        return data


class BinaryColumns(BinaryTable):
    """The same table, stored one whole column after another."""

    def read(self, columns: Sequence[int], start: int, stop: int) -> Floats:
        data, time = np.empty((len(columns), stop - start)), self._row["time"]
        for line, column in zip(data, columns, strict=True):
            dtype = time if column == TIME else self._row["values"].base
            earlier = 0 if column == TIME else time.itemsize + (column - 1) * dtype.itemsize
            offset = self._offset + earlier * self.count + start * dtype.itemsize
            with np.errstate(invalid="ignore"):
                line[:] = np.frombuffer(
                    read_bytes(self._path, offset, line.size * dtype.itemsize), dtype
                )
        return data
