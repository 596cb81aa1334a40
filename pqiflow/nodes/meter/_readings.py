"""The frame that flows between the IEC 61000 nodes, and the columns that their tables share."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pqiflow.frames import Floats, Frame


@dataclass(frozen=True, eq=False)
class Readings(Frame):
    """A meter's values for some 10/12-cycle windows, or for longer intervals."""

    interval: str  # empty for windows, else 3s, 10min or 2h
    start: Floats
    end: Floats
    columns: dict[str, Floats]
    bands: Floats  # RMS, shaped (rows, channels, BAND_KINDS, orders from 0)
    phases: Floats  # of the harmonic lines, shaped (rows, channels, orders from 0)
    top_line: NDArray[np.intp]  # the last line under the Nyquist limit


@dataclass(frozen=True, eq=False)
class EndOfReadings(Frame):
    """Tells how far the samples went, which is up to a window past the last reading."""

    time_s: float


def interval_columns(start: Floats, end: Floats) -> dict[str, Floats]:
    """Return the first columns of a table of intervals, which are stamped with their end."""
    return {"time": end, "start": start, "end": end}


def phase_columns(name: str, values: Floats) -> dict[str, Floats]:
    """Return `name` for a single phase, else `name_a`, ... for `values` shaped (phases, rows)."""
    if len(values) == 1:
        return {name: values[0]}
    return {f"{name}_{letter}": row for letter, row in zip("abc", values, strict=False)}


def worst_and_phase_columns(name: str, values: Floats) -> dict[str, Floats]:
    """Return the `phase_columns`, with the greatest of them under `name` itself."""
    return {name: values.max(0)} | phase_columns(name, values)
