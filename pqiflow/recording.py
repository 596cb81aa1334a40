"""A record of voltages and currents at one uniform rate."""

import numbers
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pqiflow.dsp.connections import field_warnings
from pqiflow.dsp.nominal import find_nominal_frequency, probe_spans, strongest_tone
from pqiflow.dsp.three_wire import check_line_pairs, line_currents, star_voltages, unmeasured_line
from pqiflow.errors import PqiflowError, PqiflowWarning, nearest_choice
from pqiflow.frames import (
    HIGHEST_F0_HZ,
    LOWEST_F0_HZ,
    PHASES_OF_WIRING,
    Floats,
    Samples,
    Supply,
    check_nominal_frequency,
)

# For each status channel: the instants, in seconds, at which it takes a state, and that state.
StatusChanges = Mapping[str, tuple[Floats, NDArray[np.bool_]]]

LOWEST_RATE_HZ = 400  # for 50 and 60 Hz
HIGHEST_RATE_HZ = 1_000_000

NO_MAINS = (
    "No channel holds a signal near 50 or 60 Hz. Check the channels and the sample rate or, "
    "to analyse it anyway, give the nominal frequency as f0 (--f0)."
)

_WIRING_OF_PHASES = {1: "1p2w", 2: "1p3w", 3: "3p4w"}
_OTHER_MAINS_HZ = (16.7, 25, 400)  # railways, aircraft and ships
_BLOCK_SAMPLES = 1 << 16


class BaseRecording:
    """Samples that can be read in any order, whether they are in memory or in a file."""

    supply: Supply
    length: int  # samples a channel
    warnings: tuple[str, ...]

    @property
    def fs(self) -> float:
        """The sample rate, in Hz."""
        return self.supply.fs

    @property
    def f0(self) -> float:
        """The nominal frequency, in Hz."""
        return self.supply.f0

    @property
    def wiring(self) -> str:
        """`1p2w`, `1p3w`, `3p3w` or `3p4w`."""
        return self.supply.wiring

    @property
    def start_time(self) -> datetime | None:
        """The clock time of the first sample, if it is known."""
        return self.supply.start_time

    @property
    def duration(self) -> float:
        """The length, in seconds."""
        return self.length / self.fs

    def samples(self, start: int = 0, stop: int | None = None) -> Samples:
        """Return the samples from number `start` up to `stop`, cut to the record's ends."""
        stop = self.length if stop is None else min(max(stop, 0), self.length)
        start = min(max(start, 0), stop)
        return Samples(self.supply, start, self._read(start, stop))

    def blocks(
        self, block_s: float | None = None, start: int = 0, stop: int | None = None
    ) -> Iterator[Samples]:
        """Yield the samples from `start` up to `stop`, `block_s` seconds at a time."""
        size = _BLOCK_SAMPLES if block_s is None else max(1, round(block_s * self.fs))
        stop = self.length if stop is None else min(stop, self.length)
        for at in range(max(start, 0), stop, size):
            yield self.samples(at, min(at + size, stop))

    def plot(
        self,
        start_s: float = 0.0,
        stop_s: float | None = None,
        *,
        path: str | os.PathLike[str] | None = None,
    ) -> Path | None:
        """Plot the samples, with cursors, a spectrum, phasors and any status channels.

        A plot holds about a million values. Use `start_s` and `stop_s` for part of a long record.

        In a notebook the plot appears under the cell, and None comes back. Elsewhere it opens in
        the browser, and the path of its temporary file comes back. With `path`, it is only written
        to that HTML file, and that path comes back.

        >>> import pqiflow
        >>> pqiflow.simulate("steady", duration=1).plot(0.2, 0.4, path="samples.html").name
        'samples.html'
        """
        from pqiflow.screens.views import plot_recording

        return plot_recording(self, start_s, stop_s, path)

    def _read(self, start: int, stop: int) -> Floats:
        raise NotImplementedError

    def _status_changes(self) -> StatusChanges:
        """Return the record's status channels, by name. The first instant of each is 0."""
        return {}

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {', '.join(self.supply.channels)}; {self.wiring}, "
            f"{self.f0:g} Hz; {self.duration:g} s at {self.fs:g} Hz>"
        )


class Recording(BaseRecording):
    """Voltages and currents in memory, in V and A. NaN marks a missing sample.

    Args:
        u: voltages to neutral, shaped (phases, samples), or 1-D for one phase. Leave it out to
            analyse currents alone.
        i: currents, shaped like `u`. Two are enough on three wires.
        fs: the sample rate in Hz.
        f0: the nominal frequency, from 10 to 1000 Hz. 50 and 60 Hz are found from the signal.
        wiring: `1p2w`, `1p3w`, `3p3w` or `3p4w`. By default it follows from the channels.
        neutral: the neutral current, if it was recorded.
        line_to_line: if `u` holds line-to-line voltages, which ones: `["ab", "bc", "ca"]`, or
            `["ab", "cb"]` for two wattmeters.
        start_time: the clock time of the first sample.

    On three wires, the attributes `u` and `i` hold the three voltages to the virtual star point
    and all three currents, whatever was given. Connections that seem wrong raise a
    `PqiflowWarning`, which is also kept in `warnings`.

    Example:
        >>> import numpy as np
        >>> t = np.arange(6400) / 6400
        >>> Recording(u=325 * np.sin(2 * np.pi * 50 * t), fs=6400)
        <Recording: u; 1p2w, 50 Hz; 1 s at 6400 Hz>
        >>> Recording(i=14 * np.sin(2 * np.pi * 400 * t), fs=6400, f0=400)
        <Recording: i; 1p2w, 400 Hz; 1 s at 6400 Hz>
    """

    def __init__(
        self,
        *,
        u: ArrayLike | None = None,
        i: ArrayLike | None = None,
        fs: float,
        f0: float | None = None,
        wiring: str | None = None,
        neutral: ArrayLike | None = None,
        line_to_line: Sequence[str] | None = None,
        start_time: datetime | str | None = None,
    ) -> None:
        f0 = None if f0 is None else check_nominal_frequency(f0)
        fs = check_rate(fs, f0)
        if u is None and i is None:
            raise PqiflowError("Give the voltages as u, the currents as i, or both.")
        length = _as_channels(*(("i", i) if u is None else ("u", u))).shape[1]
        voltages, currents = _as_channels("u", u, length), _as_channels("i", i, length)
        neutrals = _as_channels("neutral", neutral, length)
        pairs = check_line_pairs(line_to_line, len(voltages)) if line_to_line else ()
        wiring = choose_wiring(wiring, len(voltages), len(currents), len(neutrals), pairs)
        if wiring == "3p3w":
            if len(voltages):
                voltages = star_voltages(voltages, pairs)
            if len(currents):
                currents = line_currents(currents, unmeasured_line(pairs))
        data = np.concatenate([voltages, currents, neutrals])
        data[np.isinf(data)] = np.nan
        if f0 is None and (f0 := find_nominal_frequency(data, fs, len(voltages))) is None:
            leading = data[: PHASES_OF_WIRING[wiring]]
            raise no_mains_error([leading[:, a:b] for a, b in probe_spans(length, fs)], fs)
        supply = Supply(
            fs=fs,
            f0=f0,
            wiring=wiring,
            has_voltage=u is not None,
            has_current=i is not None,
            has_neutral=neutral is not None,
            start_time=check_start_time(start_time),
        )
        probes = [data[:, a:b] for a, b in probe_spans(length, fs, f0)]
        self._hold(supply, data, field_warnings(supply, probes), {})
        for warning in self.warnings:
            warnings.warn(warning, PqiflowWarning, stacklevel=2)

    @classmethod
    def _from_data(
        cls,
        supply: Supply,
        data: Floats,
        warnings: Sequence[str] = (),
        status: StatusChanges | None = None,
    ) -> "Recording":
        """Wrap rows that are already in the order of `supply.channels`, without a copy."""
        recording = cls.__new__(cls)
        recording._hold(supply, data, warnings, status or {})
        return recording

    def _hold(
        self, supply: Supply, data: Floats, warnings: Sequence[str], status: StatusChanges
    ) -> None:
        self.supply, self._data, self.warnings = supply, data, tuple(warnings)
        self.length, self._status = data.shape[1], status

    @property
    def u(self) -> Floats:
        """The voltages, shaped (phases, samples). With currents alone it has no rows."""
        return self._data[: self.supply.phases if self.supply.has_voltage else 0]

    @property
    def i(self) -> Floats | None:
        """The currents, shaped (phases, samples), if there are any."""
        first = len(self.u)
        return self._data[first : first + self.supply.phases] if self.supply.has_current else None

    @property
    def neutral(self) -> Floats | None:
        """The neutral current, if it was recorded."""
        return self._data[-1] if self.supply.has_neutral else None

    def _read(self, start: int, stop: int) -> Floats:
        return self._data[:, start:stop]

    def _status_changes(self) -> StatusChanges:
        return self._status


def lowest_rate(f0: float | None) -> float:
    """Return the lowest sample rate for a nominal frequency: about eight samples a cycle."""
    f0 = f0 or 50
    return LOWEST_RATE_HZ * f0 / min(max(f0, 50), 60)


def check_rate(fs: Any, f0: float | None = None) -> float:
    """Return `fs` as a float, if it is a sample rate at which mains of `f0` can be analysed."""
    if isinstance(fs, np.ndarray) and fs.size == 1:
        fs = fs.item()
    if not isinstance(fs, numbers.Real):
        raise PqiflowError(f"fs is the sample rate in Hz, a number, not {fs!r}.")
    rate, lowest = float(fs), lowest_rate(f0)
    # The margin lets in a recorder whose clock runs a little off its round rate.
    if 0.99 * lowest <= rate <= 1.01 * HIGHEST_RATE_HZ:
        return rate
    advice = "It needs waveform samples, not RMS values, and fs is the rate, not the interval."
    if rate > HIGHEST_RATE_HZ:
        advice = "Decimate the samples first."
    elif f0 is None and rate >= lowest_rate(_OTHER_MAINS_HZ[0]):
        advice += " For a railway supply of 16.7 or 25 Hz, give that frequency as f0 (--f0)."
    mains = "" if lowest == LOWEST_RATE_HZ else f" on a supply of {f0:g} Hz"
    raise PqiflowError(
        f"The sample rate is {rate:g} Hz, but pqiflow works from {lowest:.0f} Hz to 1 MHz{mains}. "
        f"{advice}"
    )


def no_mains_error(pieces: Sequence[Floats], fs: float) -> PqiflowError:
    """Return the error for a supply whose `pieces` hold neither 50 nor 60 Hz."""
    peak_hz, share = strongest_tone(pieces, fs)
    if not peak_hz:
        return PqiflowError(f"{NO_MAINS} The signal is constant.")
    f0 = next((hz for hz in _OTHER_MAINS_HZ if abs(peak_hz / hz - 1) < 0.05), round(peak_hz))
    if share < 0.5 or not LOWEST_F0_HZ <= f0 <= HIGHEST_F0_HZ or fs < 0.99 * lowest_rate(f0):
        return PqiflowError(f"{NO_MAINS} The largest component is at {peak_hz:.3g} Hz.")
    return PqiflowError(
        f"The signal is at {peak_hz:.3g} Hz, and not near 50 or 60 Hz. If that is the frequency "
        f"of the supply, give f0={f0:g} (--f0 {f0:g}). If it is not, check the channels and the "
        f"sample rate, which is taken to be {fs:g} Hz."
    )


def check_start_time(start_time: Any) -> datetime | None:
    """Return a clock time given as a datetime or as ISO 8601 text."""
    if start_time is None or isinstance(start_time, datetime):
        return start_time
    try:
        return datetime.fromisoformat(str(start_time))
    except ValueError:
        raise PqiflowError(
            f"start_time must be a clock time such as 2024-03-31T14:05:00, not {start_time!r}."
        ) from None


def choose_wiring(
    wiring: str | None, voltages: int, currents: int, neutrals: int, pairs: Sequence[str]
) -> str:
    """Return the wiring for these numbers of channels, or check the one that was given."""
    if not 1 <= (voltages or currents) <= 3:
        what = "voltages" if voltages else "currents"
        raise PqiflowError(f"A supply has one, two or three {what}, not {voltages or currents}.")
    if wiring is None:
        three_wire = pairs or (voltages, currents) == (3, 2)
        wiring = "3p3w" if three_wire else _WIRING_OF_PHASES[voltages or currents]
    if not isinstance(wiring, str) or wiring not in PHASES_OF_WIRING:
        raise PqiflowError(
            f"{wiring!r} is not a wiring. {nearest_choice(wiring, PHASES_OF_WIRING)}"
        )
    phases = PHASES_OF_WIRING[wiring]
    if pairs and wiring != "3p3w":
        raise PqiflowError(f"Line-to-line voltages need the wiring 3p3w, not {wiring}.")
    if voltages not in (0, phases) and not pairs:
        advice = ""
        if (wiring, voltages) == ("3p3w", 2):
            advice = " If they are line to line, say which: line_to_line (--line-to-line) ab,cb."
        raise PqiflowError(f"The wiring {wiring} has {phases} voltage(s), not {voltages}.{advice}")
    if currents not in (0, phases) and (wiring, currents) != ("3p3w", 2):
        raise PqiflowError(f"The wiring {wiring} has {phases} current(s), not {currents}.")
    if neutrals and (neutrals > 1 or not currents or wiring not in ("1p3w", "3p4w")):
        raise PqiflowError(
            "A neutral current is one channel, beside the phase currents of 1p3w or 3p4w wiring."
        )
    return wiring


def _as_channels(name: str, values: Any, length: int | None = None) -> Floats:
    """Return `values` as floats shaped (channels, samples); None has no channels."""
    if values is None and length is not None:
        return np.empty((0, length))
    array: Floats
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array = np.atleast_2d(np.ma.filled(np.ma.asarray(values, dtype=float), np.nan))
    except (TypeError, ValueError):
        raise PqiflowError(f"{name} must hold real numbers, in rows of equal length.") from None
    if array.size < 2:
        raise PqiflowError(f"{name} is empty or a single value; it must hold a waveform.")
    if array.ndim != 2 or len(array) > 3:
        advice = " Transpose it." if array.ndim == 2 and array.shape[1] <= 3 else ""
        raise PqiflowError(
            f"{name} must be shaped (phases, samples) with up to three phases, "
            f"not {array.shape}.{advice}"
        )
    if length not in (None, array.shape[1]):
        raise PqiflowError(
            f"{name} has {array.shape[1]} samples a channel, but the others have {length}."
        )
    return array
