"""Design FIR filters that add no delay, and run them up to the edges of gaps."""

import math
from collections.abc import Sequence

import numpy as np

from pqiflow.frames import Complexes, Floats

STOP_BAND_DB = 80.0  # which also keeps the pass band flat to about 0.01 %

_KAISER_BETA = 8.0


def band_taps(
    edges_hz: Sequence[float], transition_hz: float, *, passes_dc: bool, fs: float
) -> Floats:
    """Return a linear-phase filter that changes between pass and stop at each edge."""
    from scipy import signal

    count, beta = signal.kaiserord(STOP_BAND_DB, transition_hz / (fs / 2))
    return signal.firwin(count | 1, edges_hz, window=("kaiser", beta), pass_zero=passes_dc, fs=fs)


def inverse_taps(
    table_hz: Floats, gain: Floats, phase_deg: Floats, *, length_s: float, fs: float
) -> Floats:
    """Return the filter that undoes a response, which is straight between the table's points."""
    reach = math.ceil(length_s * fs / 2)
    grid = 1 << (8 * reach).bit_length()
    hz = np.fft.rfftfreq(grid, 1 / fs)
    radians = np.interp(hz, table_hz, np.unwrap(np.radians(phase_deg)))
    impulse = np.fft.irfft(np.exp(-1j * radians) / np.interp(hz, table_hz, gain))
    return impulse[np.arange(-reach, reach + 1)] * np.kaiser(2 * reach + 1, _KAISER_BETA)


def response(taps: Floats, hz: Floats, *, fs: float) -> Complexes:
    """Return the complex gain at these frequencies, with the middle tap at time 0."""
    lags_s = (np.arange(len(taps)) - len(taps) // 2) / fs
    return np.array([taps @ np.exp(-2j * np.pi * one_hz * lags_s) for one_hz in hz])


def margin_for(taps: Floats, period: float) -> int:
    """Return how many samples on either side of its result `convolve` needs."""
    reach = len(taps) // 2
    return reach + math.ceil(math.ceil(reach / period) * period) + 1


def convolve(wave: Floats, taps: Floats, period: float) -> Floats:
    """Return one channel filtered, without its first and last `margin_for(taps, period)` samples.

    A missing sample stays missing. For its neighbours it is taken from the nearest cycle that has
    it, so that a gap does not grow. `period` is the number of samples in a cycle.
    """
    from scipy import signal

    reach, margin = len(taps) // 2, margin_for(taps, period)
    missing = np.isnan(wave[margin:-margin])
    if missing.all():
        return wave[margin:-margin]
    needed = np.arange(margin - reach, len(wave) - margin + reach)
    filled = _from_nearest_cycle(wave, needed, period, cycles=math.ceil(reach / period))
    return np.where(missing, np.nan, signal.oaconvolve(filled, taps, mode="valid"))


def _from_nearest_cycle(wave: Floats, numbers: np.ndarray, period: float, *, cycles: int) -> Floats:
    """Return these samples, with each missing one from up to `cycles` cycles away, or else 0."""
    values = wave[numbers]
    holes = np.flatnonzero(np.isnan(values))
    for shift in (sign * away * period for away in range(1, cycles + 1) for sign in (-1, 1)):
        if not len(holes):
            break
        whole, fraction = math.floor(shift), shift % 1
        below = numbers[holes] + whole
        values[holes] = wave[below] + fraction * (wave[below + 1] - wave[below])
        holes = holes[np.isnan(values[holes])]
    values[holes] = 0
    return values
