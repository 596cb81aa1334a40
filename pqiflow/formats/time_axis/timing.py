"""Settle a file's sample rate: from its own timing, or as the user gives it."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pqiflow.dsp.nominal import fit_mains, probe_spans
from pqiflow.errors import PqiflowError
from pqiflow.formats.contents import Contents
from pqiflow.formats.time_axis.grid import Grid
from pqiflow.formats.time_axis.timeline import Timeline
from pqiflow.recording import HIGHEST_RATE_HZ, check_rate

_UNIT_NAMES = {1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds", 86400.0: "days"}


def find_grid(
    contents: Contents, fs: float | None, f0: float | None = None
) -> tuple[Grid, list[str]]:
    """Return the uniform grid for a file, and notes on how it was found."""
    # A header may state a high f0 by mistake, so the rate that it needs is checked later.
    timeline, lenient_f0 = contents.timeline, f0 and min(f0, 60)
    if fs is not None:
        # A fast oscilloscope's rate is averaged down later.
        is_fast = isinstance(fs, int | float) and HIGHEST_RATE_HZ < fs < 1e11
        fs = float(fs) if is_fast else check_rate(fs, lenient_f0)
        # A simulator's stamps always rule. The given rate is then the one to resample at.
        if not (timeline and timeline.exact and contents.time_units_s):
            return _grid_at_given_rate(contents, fs, lenient_f0)
    if timeline is None or not contents.time_units_s:
        advice = " If the samples are evenly spaced, give their rate with --fs."
        raise PqiflowError(contents.no_timeline + advice * contents.rate_would_serve)
    grids, failures = {}, []
    for unit_s in contents.time_units_s:
        try:
            grids[unit_s] = Grid(timeline.scaled(unit_s), fs, lenient_f0)
        except PqiflowError as error:
            failures.append(error)
    likeliest = contents.time_units_s[0]
    if len(contents.time_units_s) > 1:
        fitting = (unit_s for unit_s, grid in grids.items() if _holds_mains(contents, grid, f0))
        likeliest = next(fitting, likeliest)
    if likeliest not in grids:
        raise failures[0]
    notes = grids[likeliest].notes
    if likeliest != contents.time_units_s[0] and likeliest in _UNIT_NAMES:
        notes.append(
            f"The time is read as {_UNIT_NAMES[likeliest]}, the unit that makes the signal mains."
        )
    return grids[likeliest], notes


def _holds_mains(contents: Contents, grid: Grid, f0: float | None) -> bool:
    channels: Sequence[int] = range(min(len(contents.channels), 12))
    if grid.stored_hz > 20 * HIGHEST_RATE_HZ:
        return False
    stored = partial(contents.read, channels)
    with np.errstate(all="ignore"):
        spans = probe_spans(grid.length, grid.fs, f0)[::3]
        pieces = (grid.read(stored, [0] * len(channels), *span) for span in spans)
        return any(fit_mains(piece, grid.fs, f0) for piece in pieces)


def _grid_at_given_rate(contents: Contents, fs: float, f0: float | None) -> tuple[Grid, list[str]]:
    """Use the given rate, but keep the gaps that the file's own timing shows."""
    timeline, notes = contents.timeline, []
    if timeline is not None:
        rates = [1 / (timeline.usual_step * unit_s) for unit_s in contents.time_units_s]
        if rates and not any(abs(rate / fs - 1) < 0.01 for rate in rates):
            notes.append(f"The file's own timing gives {rates[0]:g} Hz; {fs:g} Hz is used.")
        try:
            grid = Grid(timeline.scaled(1 / (timeline.usual_step * fs)), fs, f0)
            return grid, notes + grid.notes
        except PqiflowError:
            notes.append("The file's time jumps too far to follow. Its samples are joined.")
    elif contents.timing_is_faulty:
        notes.append(f"{contents.no_timeline} The samples are taken as evenly spaced.")
    grid = Grid(Timeline.at_rate(contents.store.count, fs), fs, f0)
    return grid, notes + grid.notes
