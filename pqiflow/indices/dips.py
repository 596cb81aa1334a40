"""Dips, swells and interruptions by the polyphase rules of IEC 61000-4-30."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqiflow.dsp.meter.half_cycle_rms import HalfCycles
from pqiflow.frames import Floats

# An event goes on through missing samples for the longer of these. A longer gap cuts it short.
_BRIDGED_GAP_S, _BRIDGED_GAP_CYCLES = 0.1, 5


class Levels(NamedTuple):
    """The latest Urms(1/2) of every channel, each time that one of them is renewed."""

    time: Floats  # stands still while samples are missing
    rms: Floats  # (channels, instants); NaN where unknown


@dataclass
class Excursion:
    """One dip, swell or interruption."""

    kind: str
    start: float
    end: float
    channel: int
    extreme: float


def latest_rows(values: HalfCycles, channels: int) -> NDArray[np.intp]:
    """Return the row of each channel's latest known value, or -1, shaped (channels, values)."""
    own = (values.channel == np.arange(channels)[:, None]) & np.isfinite(values.rms)
    return np.maximum.accumulate(np.where(own, np.arange(len(values.time)), -1), axis=1)


def hold_levels(values: HalfCycles, rows: NDArray[np.intp], f0: float) -> Levels:
    """Return the levels for these columns of `latest_rows`, which run up to the last value."""
    now = values.time[len(values.time) - rows.shape[1] :]
    renewed = values.time[rows]
    known = (rows >= 0) & (now - renewed < max(_BRIDGED_GAP_S, _BRIDGED_GAP_CYCLES / f0))
    return Levels(values.time[rows.max(0)], np.where(known, values.rms[rows], np.nan))


class ExcursionFinder:
    """Follow one kind of event along a stream. `threshold` and `hysteresis` are in volts."""

    def __init__(self, kind: str, threshold: float, hysteresis: float) -> None:
        self.kind = kind
        # A swell is a dip upside down.
        self._sign = -1 if kind == "swell" else 1
        self._begin_under = self._sign * threshold
        self._end_over = self._begin_under + hysteresis
        self.running: Excursion | None = None

    def advance(self, levels: Levels) -> tuple[list[Excursion], NDArray[np.bool_]]:
        """Return the events that end, and for each instant whether it lies in one or ends one."""
        signed = self._sign * levels.rms
        if self.kind == "interruption":
            begins = signed.max(0) < self._begin_under
        else:
            begins = (signed < self._begin_under).any(0)
        if self.running is None and not begins.any():
            return [], begins
        deciding = np.fmax if self.kind == "interruption" else np.fmin
        active = _latch(begins, ~(deciding.reduce(signed) < self._end_over), bool(self.running))
        edges = np.flatnonzero(np.diff(active, prepend=False, append=False))
        spans = edges.reshape(-1, 2).tolist()
        if self.running and not active[0]:
            spans.insert(0, [0, 0])
        ended = []
        for first, stop in spans:
            event = self._extend(levels.time[first], signed[:, first:stop])
            event.end = levels.time[min(stop, len(active) - 1)]
            if stop < len(active):
                ended.append(event)
                self.running, active[stop] = None, True
        return ended, active

    def _extend(self, start: float, signed: Floats) -> Excursion:
        if self.running is None:
            self.running = Excursion(self.kind, start, start, 0, self._sign * np.inf)
        lowest = np.fmin.reduce(signed, axis=1, initial=np.inf)
        for channel, value in enumerate(lowest.tolist()):
            if value < self._sign * self.running.extreme:
                self.running.channel, self.running.extreme = channel, self._sign * value
        return self.running


def _latch(on: NDArray[np.bool_], off: NDArray[np.bool_], was_on: bool) -> NDArray[np.bool_]:
    last_switch = np.maximum.accumulate(np.where(on | off, np.arange(len(on)), -1))
    return np.where(last_switch >= 0, on[last_switch], was_on)
