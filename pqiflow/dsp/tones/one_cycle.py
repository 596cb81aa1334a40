"""The plain estimate: harmonics over one sliding cycle, which neither loses nor invents energy."""

import numpy as np

from pqiflow.dsp.tones.least_squares import ToneBasis
from pqiflow.frames import Complexes, Floats

_MOST_SAMPLES = 1 << 20  # gathered at a time


def one_cycle_phasors(data: Floats, centres: Floats, period: float, top: int) -> Complexes:
    """Return the RMS phasors of orders 0 to `top`, shaped (centres, channels, orders).

    Each is taken over the cycle around one of `centres`, in samples, or the nearest cycle that
    `data` holds. Phases are those of a cosine at the middle of `data`.
    """
    channels, length = data.shape
    period = min(period, length)  # over less than a cycle, harmonics cannot be told apart
    width = int(np.ceil(period - 0.01))
    starts = _cycle_starts(centres, width, length)
    fitted = min(top, (width - 1) // 2, int(period / 2 - 0.25)) + 1
    radians = np.arange(fitted) * (2 * np.pi / period)
    basis = ToneBasis(radians, width)
    phasors = np.zeros((len(starts), channels, top + 1), dtype=complex)
    batch = max(1, _MOST_SAMPLES // (channels * width))
    for first in range(0, len(starts), batch):
        some = starts[first : first + batch]
        cycles = data[:, some[:, None] + np.arange(width)].swapaxes(0, 1).reshape(-1, width)
        amplitudes = basis.fit(cycles)[0].reshape(len(some), channels, -1)
        turn = np.exp(1j * np.outer((length - width) / 2 - some, radians))
        phasors[first : first + batch, :, :fitted] = amplitudes * turn[:, None]
    phasors[:, :, 1:] *= 0.5**0.5
    return phasors


def one_cycle_rms(data: Floats, centres: Floats, period: float) -> Floats:
    """Return the RMS of the cycle around each of `centres`, shaped (centres, channels)."""
    width = min(round(period), data.shape[1])
    starts = _cycle_starts(centres, width, data.shape[1])
    running = np.zeros((len(data), data.shape[1] + 1))
    np.cumsum(data * data, axis=1, out=running[:, 1:])
    return np.sqrt((running[:, starts + width] - running[:, starts]).T / width)


def _cycle_starts(centres: Floats, width: int, length: int) -> np.ndarray:
    return np.clip(np.rint(centres - (width - 1) / 2).astype(np.intp), 0, length - width)
