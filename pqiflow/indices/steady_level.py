"""The first steady voltage of a supply, which stands in for its nominal voltage."""

import numpy as np

from pqiflow.dsp.meter.half_cycle_rms import HalfCycles
from pqiflow.frames import Floats
from pqiflow.indices.dips import hold_levels, latest_rows

_TOLERANCE = 0.02
# A voltage that is not like a sine may be a few wild samples, so it must last this many values.
_LASTING_HALF_CYCLES = 20


def first_steady_level(
    values: HalfCycles, channels: int, *, first: int, above: float, f0: float
) -> tuple[int, float] | None:
    """Return the first row, and the voltage, at which mains has held still for a half cycle.

    The middle channel decides, so one faulted phase does not. Only the rows from `first` on, and
    the voltages `above`, count.
    """
    rows = latest_rows(values, channels)
    levels = np.nan_to_num(hold_levels(values, rows, f0).rms)
    of_sines = np.sort(levels * values.sine_like[rows], axis=0)[channels // 2]
    of_all = np.sort(levels, axis=0)[channels // 2]
    row = np.arange(len(of_all))
    since = np.maximum.accumulate(np.where(values.live & (of_all > above), -1, row))
    middle = np.where(row - since > _LASTING_HALF_CYCLES * channels, of_all, of_sines)
    before: Floats = np.concatenate([np.zeros(channels), middle])[: len(middle)]
    steady = values.live & (middle > above) & (abs(middle - before) < _TOLERANCE * middle)
    found = np.flatnonzero(steady & (row >= first))
    return (int(found[0]), float(middle[found[0]])) if len(found) else None
