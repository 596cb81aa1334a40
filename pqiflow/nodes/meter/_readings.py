"""The frame that flows between the IEC 61000 nodes, and the columns that their tables share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pqiflow.frames import Floats, Frame, Supply
from pqiflow.indices.harmonic_groups import subgroup_ratios, window_cycles
from pqiflow.nodes.meter._channels import measured_names


@dataclass(frozen=True, eq=False)
class Readings(Frame):
    """A meter's values for some 10/12-cycle windows, or for longer intervals."""

    interval: str  # empty for windows, else 3s, 10min or 2h
    start: Floats
    end: Floats
    columns: dict[str, Floats]
    orders: int  # the highest that is listed; `bands` may go further, for the THD
    bands: Floats  # RMS, shaped (rows, `measured_names`, BAND_KINDS, orders from 0)
    phases: Floats  # of the harmonic lines, shaped (rows, `measured_names`, orders from 0)
    top_line: NDArray[np.intp]  # the last line under the Nyquist limit


@dataclass(frozen=True, eq=False)
class EndOfReadings(Frame):
    """Tells how far the samples went, which is up to a window past the last reading."""

    time_s: float


def interval_columns(start: Floats, end: Floats) -> dict[str, Floats]:
    """Return the first columns of a table of intervals, which are stamped with their end."""
    return {"time": end, "start": start, "end": end}


def phase_columns(name: str, channels: Sequence[str], values: Floats) -> dict[str, Floats]:
    """Return a column for each channel: `name` for u or i, `name_a` for ua, `name_ab` for uab."""
    return {
        f"{name}_{channel[1:]}".rstrip("_"): row
        for channel, row in zip(channels, values, strict=True)
    }


def subgroup_columns(supply: Supply, bands: Floats) -> dict[str, Floats]:
    """Return the IEC THD and the K-factor, for the `bands` of windows or of longer intervals."""
    top_order = max(1, int(0.4 * supply.fs / supply.f0) - 1)  # safely under the Nyquist limit
    thd, k_factor = subgroup_ratios(bands, window_cycles(supply.f0), top_order)
    columns = {}
    for at, channel in enumerate(measured_names(supply)):
        if channel != "in":
            ending = channel[1:] and f"_{channel[1:]}"
            columns[f"thd_{channel[0]}_iec{ending}"] = thd[:, at]
            if channel[0] == "i":
                columns[f"k_factor{ending}"] = k_factor[:, at]
    return columns
