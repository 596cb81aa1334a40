"""Read recordings from files."""

import warnings
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from pqiflow.channels.choice import PerChannel, Picks
from pqiflow.errors import PqiflowWarning
from pqiflow.formats.detection import Hints, reading
from pqiflow.formats.opened import FileRecording
from pqiflow.formats.records import Records
from pqiflow.formats.selection import Paths, select
from pqiflow.recording import Recording

__all__ = ["FileRecording", "open_recording", "read"]


def read(
    path: Paths,
    *,
    record: int | None = None,
    u: Picks = None,
    i: Picks = None,
    neutral: str | int | None = None,
    fs: float | None = None,
    f0: float | None = None,
    wiring: str | None = None,
    line_to_line: Sequence[str] | None = None,
    u_scale: PerChannel = 1,
    i_scale: PerChannel = 1,
    u_delay: PerChannel = 0,
    i_delay: PerChannel = 0,
    primary: bool = True,
    start_time: datetime | str | None = None,
    encoding: str | None = None,
    layout: str | None = None,
) -> Recording:
    """Read a file into a `Recording` at one uniform rate, in V and A.

    What is not given is found from the file. Doubts are raised as `PqiflowWarning`, and kept in
    the recording's `warnings`.

    Args:
        path: COMTRADE, PQDIF, delimited text, Excel, MATLAB, HDF5, NumPy, Parquet, pcap, TDMS,
            WAV, or the results of ATP, PSCAD or LTspice. It may be in a zip or gzip archive.
            A list of files that each hold some of the channels is joined into one recording.
        record: which waveform record, run or segment of a file that holds several, from 1.
        u: the voltage channels in phase order, by name or by number from 1.
        i: the current channels, or `[]` for the voltages alone.
        neutral: the channel of the neutral current.
        fs: the sample rate in Hz, in place of the file's.
        f0: the nominal frequency, from 10 to 1000 Hz. 50 and 60 Hz are found from the signal.
        wiring: `1p2w`, `1p3w`, `3p3w` or `3p4w`.
        line_to_line: the lines that each voltage lies between, such as `["ab", "cb"]`.
        u_scale, i_scale: a factor for all the channels, or one for each.
        u_delay, i_delay: how late the sensors are, in seconds. The delay is taken out.
        primary: False leaves transformer ratios unapplied.
        start_time: the clock time of the first sample, in place of the file's.
        encoding: the code page of a text file, if it is not recognised.
        layout: how many currents and voltages Sampled Values hold, such as `I6U2`.

    Returns:
        A `Recording` with the whole record in memory. `analyze` also takes a path, and then
        reads a long file in blocks.

    Example:
        >>> import numpy as np
        >>> import pqiflow
        >>> time = np.arange(800) / 4000
        >>> wave = np.sqrt(2) * np.sin(2 * np.pi * 50 * time)
        >>> table = np.column_stack([time, 0.23 * wave, 10 * wave])
        >>> np.savetxt("load.csv", table, delimiter=",", header="time,U (kV),I (A)", comments="")
        >>> recording = pqiflow.read("load.csv")
        >>> recording
        <Recording: u, i; 1p2w, 50 Hz; 0.2 s at 4000 Hz>
        >>> round(float(recording.u.std()))
        230
    """
    options = {name: value for name, value in locals().items() if name != "path"}
    opened = open_recording(path, **options)
    for warning in opened.warnings:
        warnings.warn(f"{opened.path.name}: {warning}", PqiflowWarning, stacklevel=2)
    return opened.load()


def open_recording(
    path: Paths,
    *,
    record: int | None = None,
    encoding: str | None = None,
    layout: str | None = None,
    **options: Any,
) -> FileRecording:
    """Open a file as `read` does, but leave its samples there until they are asked for."""
    selection = select(path, record).absolute()
    contents = Records(selection, Hints(encoding, layout)).open(options.get("start_time"))
    with reading(selection.path):
        return FileRecording(selection.path, contents, **options)
