"""The one-line views: `Recording.plot` and `Result.plot`."""

import math
import numbers
import os
import sys
import tempfile
import warnings
import webbrowser
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from streamz import Stream

from pqiflow.errors import PqiflowError, PqiflowWarning
from pqiflow.formats.safe_files import check_writable, replacing
from pqiflow.frames import Supply, Table
from pqiflow.recording import BaseRecording
from pqiflow.result import Result
from pqiflow.screens import picks
from pqiflow.screens.feed import INTERVALS
from pqiflow.screens.history import History
from pqiflow.screens.kept_samples import KeptSamples
from pqiflow.screens.screen import Screen
from pqiflow.screens.showing import NotebookOutput, has_desktop, in_notebook
from pqiflow.screens.still_page import still_html

if TYPE_CHECKING:
    import pandas as pd

FileName = str | os.PathLike[str]


def plot_recording(
    recording: BaseRecording, start_s: float, stop_s: float | None, path: FileName | None
) -> Path | None:
    """Show the samples of an interval, with their spectrum and phasors."""
    stop_s = recording.duration if stop_s is None else stop_s
    if not all(isinstance(end, numbers.Real) and not math.isnan(end) for end in (start_s, stop_s)):
        raise PqiflowError(f"start_s and stop_s are seconds, not {start_s!r} and {stop_s!r}.")
    ends = np.clip(np.array([start_s, stop_s]) * recording.fs, 0, recording.length)
    start, stop = map(round, ends.tolist())
    if stop <= start:
        raise PqiflowError(
            f"There are no samples from {start_s:g} s to {stop_s:g} s. "
            f"The recording runs from 0 s to {recording.duration:g} s."
        )
    if stop - start > (most := KeptSamples(recording.supply).most_whole):
        stop = start + most
        warnings.warn(
            f"A plot holds {most / recording.fs:.3g} s of this recording, so it ends at "
            f"{stop / recording.fs:.3f} s. To see a later part, give start_s.",
            PqiflowWarning,
            stacklevel=3,
        )
    history = History(Stream())
    history.add_recording(recording)
    history.add(recording.samples(start, stop))
    plots = ("waveform", "spectrum", "phasors")
    screen = Screen(history=history, template="recording.html", plots=plots)
    return _show(screen, repr(recording), 780, path)


def plot_result(result: Result, indices: Sequence[str], path: FileName | None) -> Path | None:
    """Show indices over time, with the events marked."""
    if not all(isinstance(name, str) for name in indices):
        raise PqiflowError('Give each index as a name of its own, as in plot("u_rms", "p").')
    if len(indices) > picks.MOST_PICKS:
        raise PqiflowError(f"At most {picks.MOST_PICKS} indices fit on a page.")
    history = History(Stream())
    for table in _frames_of(result):
        history.add(table)
    if not (columns := history.columns()):
        raise PqiflowError("This result has no rows of indices, so there is nothing to plot.")
    picks.check(indices, columns)
    screen = Screen(
        history=history, template="plot.html", plots=("trends",), picks=list(indices) or None
    )
    return _show(screen, repr(result), 120 + 110 * (len(indices) or 5), path)


def _frames_of(result: Result) -> Iterator[Table]:
    """Turn the tables that the trends draw back into frames, one for each supply."""
    for name in ("indices", *INTERVALS, "events"):
        rows = result.tables.get(name)
        if rows is None or rows.empty:
            continue
        rows = rows.reset_index()
        groups = rows.groupby("supply", sort=False) if "supply" in rows else [("", rows)]
        for supply_name, own in groups:
            if len(groups) > 1:  # where the supplies have different columns
                own = own.dropna(axis="columns", how="all")
            columns = {key: own[key].to_numpy(copy=True) for key in own if key != "clock"}
            yield Table(replace(_supply_of(own), name=supply_name), name, columns)


def _supply_of(rows: "pd.DataFrame") -> Supply:
    """Return what the trends need to know of a supply: its phases, and its clock."""
    import pandas as pd

    phases = {name.rpartition("_")[2] for name in rows if picks.group_of(name) != name}
    wiring = "3p4w" if "c" in phases else "1p3w" if "b" in phases else "1p2w"
    if "thd_u_iec_ab" in rows:
        wiring = "3p3w"
    start_time = None
    if "clock" in rows and "time" in rows:
        first = rows.iloc[0]
        start_time = (first["clock"] - pd.Timedelta(seconds=first["time"])).round("us")
    return Supply(fs=1, f0=50, wiring=wiring, start_time=start_time)


def _show(screen: Screen, text: str, height_px: int, path: FileName | None) -> Path | None:
    if path is not None:
        target = Path(path).expanduser()
        check_writable(target)
        with replacing(target) as staged:
            staged.write_text(still_html(screen), encoding="utf-8", errors="replace")
        return target
    if in_notebook():
        NotebookOutput(text, height_px).show_page(still_html(screen))
        return None
    # It is not removed, because the browser may read it after this program has ended.
    handle, name = tempfile.mkstemp(prefix="pqiflow-", suffix=".html")
    with open(handle, "w", encoding="utf-8", errors="replace") as file:  # noqa: PTH123
        file.write(still_html(screen))
    if not (has_desktop() and webbrowser.open(Path(name).as_uri())):
        print(f"No browser could be opened. The plot is in {name}", file=sys.stderr)
    return Path(name)
