"""COMTRADE's marks for a missing value. A signal can also reach the number that is the mark."""

from dataclasses import dataclass

import numpy as np

from pqiflow.formats.comtrade.config import Analog, Config
from pqiflow.frames import Floats

LONGEST_SIGNAL_RUN = 2048  # samples; a longer run of marks is always missing

_ALL_ONES = -1  # 0xFFFF, the mark in binary data of 1991
_NOISE_COUNTS = 8
_LONGEST_CROSSING = 2  # samples


@dataclass(frozen=True)
class _Runs:
    """Runs of marks, with the two values on each side. These are NaN where there is none."""

    firsts: np.ndarray
    stops: np.ndarray
    near: Floats  # (2, runs): before, and after
    far: Floats

    @classmethod
    def of(cls, values: Floats, mark: int) -> "_Runs":
        marked = np.pad(values == mark, 2)
        known = np.where(marked, np.nan, np.pad(values, 2, constant_values=np.nan))
        firsts, stops = np.flatnonzero(np.diff(marked)).reshape(-1, 2).T + 1
        near, far = known[np.array([firsts - 1, stops])], known[np.array([firsts - 2, stops + 1])]
        return cls(firsts - 2, stops - 2, near, far)

    @property
    def lengths(self) -> np.ndarray:
        return self.stops - self.firsts


class MissingMarks:
    """The marks that one record may use."""

    def __init__(self, config: Config, data_type: str) -> None:
        is_1991 = config.revision == "1991"
        self.numbers: tuple[int, ...] = {
            "ASCII": (999_999 if is_1991 else 99_999,),
            "BINARY": (-(2**15), _ALL_ONES) if is_1991 else (-(2**15),),
            "BINARY32": (-(2**31),),
            "FLOAT32": (),
        }[data_type]
        # Since 2013 an empty field is the mark in ASCII, but some writers keep the old one.
        self._is_outdated = data_type == "ASCII" and config.revision >= "2013"
        rate_hz = max((rate for rate, _ in config.segments), default=0)
        cycle = rate_hz / config.line_hz if min(rate_hz, config.line_hz) > 0 else np.inf
        self._longest_clip = np.clip(cycle, 8, LONGEST_SIGNAL_RUN)

    def find(self, stored: Floats, analog: Analog) -> np.ndarray:
        """Return which of a channel's stored values are missing."""
        missing = np.zeros(len(stored), dtype=bool)
        for mark in self.numbers:
            runs = _Runs.of(stored, mark)
            missing[stored == mark] = np.repeat(~self._are_signal(runs, mark, analog), runs.lengths)
        return missing

    def _are_signal(self, runs: _Runs, mark: int, analog: Analog) -> np.ndarray:
        if mark == _ALL_ONES:
            # A signal crosses this value near zero, and a dead line's noise rests on it.
            is_noise = (abs(runs.near - mark) <= _NOISE_COUNTS).any(axis=0)
            is_short = runs.lengths <= LONGEST_SIGNAL_RUN
            return (runs.lengths <= _LONGEST_CROSSING) | (is_noise & is_short)
        if not analog.lowest <= mark <= analog.highest:
            return np.zeros(len(runs.firsts), dtype=bool)
        if self._is_outdated:
            return np.ones(len(runs.firsts), dtype=bool)
        if analog.lowest < mark < analog.highest:
            return _pass_through(runs, mark)
        middle = (analog.lowest + analog.highest) / 2
        return _are_clipped(runs, mark, middle) & (runs.lengths <= self._longest_clip)


def _pass_through(runs: _Runs, mark: int) -> np.ndarray:
    """Tell whether the signal on each side comes close enough to the mark to have taken it."""
    steps = np.fmax.reduce(abs(runs.near - runs.far), axis=0)
    too_far = abs(runs.near - mark) > np.fmax(2 * steps, 0.02 * abs(mark))
    return ~too_far.any(axis=0) & (runs.lengths <= _LONGEST_CROSSING)


def _are_clipped(runs: _Runs, mark: int, middle: float) -> np.ndarray:
    """Tell whether the signal was heading for the end of its range, on one side or the other."""
    near, far = (np.nan_to_num((side - middle) / (mark - middle)) for side in (runs.near, runs.far))
    return ((2 * near - far).max(axis=0) > 0.97) & (near.min(axis=0) >= 0)
