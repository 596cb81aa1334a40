"""The `pqdif` sink."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from pqiflow.errors import PqiflowError, PqiflowWarning
from pqiflow.formats.pqdif.ids import PERIODIC_TRIGGER
from pqiflow.formats.pqdif.trends import BANDS, TIME_CONVENTION, band_quantity, index_quantity
from pqiflow.formats.pqdif.writer import PqdifWriter, Quantity, Series
from pqiflow.formats.safe_files import StagedFile, is_device
from pqiflow.frames import Floats, Supply, Table
from pqiflow.settings import setting
from pqiflow.sinks._table_file import STANDARD_OUTPUT, TableFile, Writer

_NAME_ENDINGS = {"pst": "", "plt": "", "frequency": "_10s"}  # of the tables that are always taken
_NOT_TRENDS = ("time", "start", "end", "lamp")

_Trend = tuple[Quantity, int | None]  # with its order, if it is a harmonic


class Pqdif(TableFile, name="pqdif"):
    """Write the indices as PQDIF trends, with the meter's harmonics, flicker and frequency."""

    table: str = setting(
        "indices", "the interval: indices, indices_3s, indices_10min or indices_2h"
    )

    store_every_s: ClassVar[float] = 10.0

    def prepare(self) -> None:
        if not self.table.startswith("indices"):
            raise PqiflowError(
                f"PQDIF takes a table of indices, such as indices_10min, and not {self.table!r}. "
                "The harmonics, flicker and frequency are written with it."
            )
        if self.path == STANDARD_OUTPUT or is_device(Path(self.path).expanduser()):
            raise PqiflowError("PQDIF cannot be written to a stream. Name a file.")
        super().prepare()
        self._numbers: dict[_Trend, int] = {}
        self._components = self.table.replace("indices", "components", 1)
        self._is_aggregate = self.table != "indices"

    def process(self, frame: Table) -> None:
        if frame.name == self._components and "order" in frame.columns:
            points = list(self._bands(frame))
        elif frame.name in (self.table, *_NAME_ENDINGS) and "time" in frame.columns:
            points = list(self._indices(frame))
        else:
            super().process(frame)
            return
        # As one row a value, all these tables can be gathered, rotated and stored as one.
        times, numbers, values = np.hstack([np.empty((3, 0)), *points])
        super().process(
            Table(frame.supply, self.table, {"time": times, "trend": numbers, "value": values})
        )

    def open_writer(self, path: Path, *, live: bool) -> Writer:
        return _File(path, self._numbers, live=live)

    def _indices(self, frame: Table) -> Iterator[Floats]:
        is_own, ending = frame.name == self.table, _NAME_ENDINGS.get(frame.name, "")
        for column, values in frame.columns.items():
            if column not in _NOT_TRENDS and values.dtype.kind in "biuf":
                quantity = index_quantity(
                    column, frame.supply, is_aggregate=is_own and self._is_aggregate
                )
                name = (
                    f"{frame.name}_flagged"
                    if column == "flagged" and not is_own
                    else column + ending
                )
                number = self._number((replace(quantity, name=name), None))
                yield np.array([frame["time"], np.full(frame.rows, number), values])

    def _bands(self, frame: Table) -> Iterator[Floats]:
        for kind in BANDS:
            of_kind = np.flatnonzero(frame["kind"] == kind)
            for channel in frame.supply.channels:
                rows = of_kind[frame["channel"][of_kind] == channel]
                quantity = band_quantity(channel, kind, is_aggregate=self._is_aggregate)
                orders, places = np.unique(frame["order"][rows], return_inverse=True)
                numbers = np.array([self._number((quantity, int(order))) for order in orders])
                yield np.array([frame["time"][rows], numbers[places], frame["rms"][rows]])

    def _number(self, trend: _Trend) -> int:
        return self._numbers.setdefault(trend, len(self._numbers))


class _File:
    """One file, with an observation for each batch of values."""

    def __init__(self, path: Path, numbers: dict[_Trend, int], *, live: bool) -> None:
        self._path, self._numbers = path, numbers
        self._staged = None if live else StagedFile(path)
        self._file = (self._staged.path if self._staged else path).open("wb")
        self._writer: PqdifWriter | None = None
        self._defined: tuple[Supply, list[Quantity]] | None = None

    def write(self, tables: list[Table]) -> None:
        trends = list(self._numbers)
        quantities = list(dict.fromkeys(quantity for quantity, _ in trends))
        self._writer = self._writer or self._begin(tables[0].supply)
        for table in tables:
            # A later data source replaces the earlier one, as when the first Pst comes.
            if self._defined != (table.supply, quantities):
                self._defined = table.supply, quantities
                self._writer.define(table.supply, quantities)
            known = np.flatnonzero(np.isfinite(table["value"]))
            if not len(known):
                continue
            rows = known[np.argsort(table["trend"][known], kind="stable")]
            start_s, series = round(float(table["time"][rows].min()), 6), []
            for own in np.split(rows, 1 + np.flatnonzero(np.diff(table["trend"][rows]))):
                quantity, order = trends[int(table["trend"][own[0]])]
                times_s = table["time"][own] - start_s
                series.append(
                    Series(quantities.index(quantity), times_s, table["value"][own], order)
                )
            self._writer.observe("Trends", start_s, series, PERIODIC_TRIGGER)
        if not self._staged:
            os.fsync(self._file.fileno())

    def _begin(self, supply: Supply) -> PqdifWriter:
        if supply.start_time is None:
            text = (
                f"The start time is not known, so {self._path} begins in 1970. Give --start-time."
            )
            warnings.warn(text, PqiflowWarning, stacklevel=2)
        return PqdifWriter(self._file, self._path.name, "trends", TIME_CONVENTION)

    def close(self) -> None:
        self._file.close()
        if self._staged:
            self._staged.commit()

    def discard(self) -> None:
        try:
            self._file.close()
        finally:
            if self._staged:
                self._staged.discard()
