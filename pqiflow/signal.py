"""The stages of the method, as functions on plain arrays.

A waveform is 1-D, or shaped (channels, samples). Equation numbers are those of the paper.

The wavelet filters are up to a second long. To keep the ends of a waveform usable, each function
first continues it by linear prediction. This suits tones that are steady there. The graphs also
follow tones that move, and cut at steps: `pqiflow.separate` gives their waveforms.

>>> import numpy as np
>>> from pqiflow import signal
>>> fs, t = 6400, np.arange(12800) / 6400
>>> u = 325 * np.sin(2 * np.pi * 50.1 * t) + 16 * np.sin(2 * np.pi * 58 * t)
>>> f1, (tone_hz,) = signal.ipdft(u, fs)
>>> shift_hz = signal.shift_to_band_edge(tone_hz, f1=f1)
>>> node = signal.uwpt(signal.ssm(u, fs, shift_hz), fs, tone_hz + shift_hz, f1=f1)
>>> interharmonic = signal.ssm(node, fs, -shift_hz).real
>>> fundamental = signal.fsdwt(u - interharmonic, fs, f1=f1)[1]
>>> bool(abs(abs(signal.analytic(fundamental)) / 325 - 1).max() < 0.01)
True
"""

import math
import numbers
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from pqiflow.dsp.prediction import continued
from pqiflow.dsp.tones.model import Segment, fundamental_shares, time_scale
from pqiflow.dsp.tones.search import SearchLimits
from pqiflow.dsp.tones.tracker import ToneTracker
from pqiflow.dsp.wavelets.bands import shifts_to_band_edge
from pqiflow.dsp.wavelets.filters import NARROW, check_orthogonal, packet_gain
from pqiflow.errors import PqiflowError
from pqiflow.frames import Complexes, Floats, check_nominal_frequency
from pqiflow.recording import check_rate

__all__ = ["analytic", "fsdwt", "ipdft", "shift_to_band_edge", "ssm", "uwpt"]

_LEVELS = 7  # the paper's tree, whose last nodes are half an order wide
_REACH_ORDERS = 2  # further from its middle, a node passes nothing
_SHORTEST_CYCLES, _LONGEST_CYCLES = 6, 30  # of the window in which tones are found
_LEAST_FUNDAMENTAL_SHARE = 0.01  # of the power


def ipdft(waveform: ArrayLike, fs: float, *, f0: float = 50) -> tuple[float, Floats]:
    """Return the fundamental frequency and the interharmonics' frequencies, in Hz.

    This is step 1 of section III-C. The tones are found by an interpolated DFT with a Hann window,
    and refined by least squares. They are those in the middle 30 cycles. All channels share them.
    The fundamental frequency is NaN if there is no fundamental near `f0`.

    >>> import numpy as np
    >>> t = np.arange(2560) / 6400
    >>> u = np.sin(2 * np.pi * 49.8 * t) + 0.05 * np.sin(2 * np.pi * 141 * t)
    >>> f1, interharmonics_hz = ipdft(u, 6400)
    >>> round(f1, 2), interharmonics_hz.round(2).tolist()
    (49.8, [141.0])
    """
    f0 = check_nominal_frequency(f0)
    cycle, data = check_rate(fs, f0) / f0, np.atleast_2d(_checked(waveform, real=True))
    if data.shape[1] < _SHORTEST_CYCLES * cycle:
        raise PqiflowError(
            f"ipdft needs {_SHORTEST_CYCLES} cycles, not {data.shape[1] / cycle:.3g}."
        )
    spare = max(0, data.shape[1] - round(_LONGEST_CYCLES * cycle)) // 2
    data = data[:, spare : data.shape[1] - spare]
    # Each channel counts alike, since volts and amperes may be mixed.
    levels = np.sqrt((data**2).mean(axis=1, keepdims=True))
    if not levels.any():
        return math.nan, np.zeros(0)
    segment = Segment(data / np.where(levels, levels, 1), fs=fs, f0=f0, phases=len(data))
    tracker = ToneTracker(SearchLimits(spacing_hz=SearchLimits.spacing_hz / time_scale(f0)))
    forecast = tracker.forecast(segment)
    tones = tracker.complete(tracker.follow(segment, forecast), forecast).measured
    has_fundamental = fundamental_shares(segment, tones)[0] > _LEAST_FUNDAMENTAL_SHARE
    return tones.f1 if has_fundamental else math.nan, np.sort(tones.hz[tones.is_interharmonic])


def shift_to_band_edge(tone_hz: float, *, f1: float) -> float:
    """Return the shift in Hz that puts a band edge midway between a tone and its harmonic (eq. 9).

    The edge is the first of the wavelet tree, at half of `f1` above or below 0 Hz.

    >>> shift_to_band_edge(58, f1=50)  # 50 Hz moves to 21 Hz, and 58 Hz to 29 Hz
    -29.0
    """
    _check_numbers(tone_hz=tone_hz)
    _check_numbers(positive=True, f1=f1)
    return float(shifts_to_band_edge(np.array([tone_hz]), f1)[0])


def ssm(waveform: ArrayLike, fs: float, shift_hz: float) -> Complexes:
    """Return the waveform moved in frequency by single-sideband modulation (section III-C).

    The result is complex, so that a tone may move below 0 Hz without folding onto another. Shift it
    by `-shift_hz` and take the real part to get the waveform back.

    >>> import numpy as np
    >>> t = np.arange(1600) / 1600
    >>> moved = ssm(np.cos(2 * np.pi * 58 * t), 1600, -29)
    >>> bool(abs(moved - np.exp(2j * np.pi * 29 * t)).max() < 1e-3)
    True
    """
    _check_numbers(positive=True, fs=fs)
    _check_numbers(shift_hz=shift_hz)
    data = _checked(waveform)
    carrier = np.exp(2j * np.pi * shift_hz / fs * np.arange(data.shape[-1]))
    return np.asarray((data if np.iscomplexobj(data) else analytic(data)) * carrier)


def uwpt(
    waveform: ArrayLike, fs: float, tone_hz: float, *, f1: float, wavelet: str = NARROW
) -> NDArray[Any]:
    """Return what lies in the wavelet packet node that holds `tone_hz` (eq. 5).

    The node is at the last level of an undecimated tree, and is half of `f1` wide. The waveform
    goes down the tree and back, so there is no delay. The default wavelet is the paper's narrow
    design (eq. 6 to 8), which lets 0.34 % of the neighbouring node through. For a complex waveform
    from `ssm`, give the tone's frequency after the shift. The result is then complex too.

    >>> import numpy as np
    >>> t = np.arange(3200) / 1600
    >>> tone = np.sin(2 * np.pi * 83 * t)
    >>> found = uwpt(tone + np.sin(2 * np.pi * 50 * t), 1600, 83, f1=50)
    >>> bool(abs(found - tone).max() < 0.02)
    True
    """
    _check_numbers(positive=True, fs=fs, f1=f1)
    _check_numbers(tone_hz=tone_hz)
    check_orthogonal(wavelet)
    data = _checked(waveform)
    if not abs(tone_hz) < fs / 2:
        raise PqiflowError(f"tone_hz must be under half the sample rate, {fs / 2:g} Hz.")
    node = int(2 * abs(tone_hz) / f1)

    def gain(hz: Floats) -> Floats:
        orders = hz * math.copysign(1, tone_hz) / f1 if np.iscomplexobj(data) else abs(hz) / f1
        # The mirror image of the node may hold a harmonic, unless the node lies around 0 Hz.
        return _node_gain(wavelet, orders, node) * (orders * node >= 0)

    (passed,) = _filtered(data, fs, [gain])
    return passed if np.iscomplexobj(data) else passed.real


def fsdwt(
    waveform: ArrayLike, fs: float, *, f1: float, harmonics: int = 50, wavelet: str = "db40"
) -> Floats:
    """Return the waveform of each order, by a frequency-shifting DWT (section III-C, stage two).

    Each harmonic is moved to 0 Hz, where the lowest node of the tree is kept. The result has one
    more axis in front: `[0]` is DC, `[1]` the fundamental, and so on up to `harmonics`, or to the
    last order under half the sample rate.

    >>> import numpy as np
    >>> t = np.arange(1600) / 1600
    >>> wave = 2 + 10 * np.sin(2 * np.pi * 50 * t) + np.sin(2 * np.pi * 150 * t)
    >>> bands = fsdwt(wave, 1600, f1=50)
    >>> abs(bands[:4]).max(axis=1).round(2).tolist()
    [2.0, 10.0, 0.0, 1.0]
    """
    _check_numbers(positive=True, fs=fs, f1=f1, harmonics=harmonics)
    check_orthogonal(wavelet)

    def gain_of(order: int) -> Callable[[Floats], Floats]:
        return lambda hz: _node_gain(wavelet, abs(hz) / f1 - order, 0)

    orders = range(min(int(harmonics) + 1, math.ceil(fs / 2 / f1)))
    gains = [gain_of(order) for order in orders]
    return np.array([band.real for band in _filtered(_checked(waveform, real=True), fs, gains)])


def analytic(waveform: ArrayLike) -> Complexes:
    """Return the analytic signal: the waveform plus j times its Hilbert transform (eq. 1 and 2).

    For a single tone, its magnitude is the peak value and its angle is the phase (eq. 3).

    >>> import numpy as np
    >>> wave = 325 * np.cos(2 * np.pi * 50.3 * np.arange(1000) / 6400)
    >>> abs(analytic(wave))[[0, 500, -1]].round().tolist()
    [325.0, 325.0, 325.0]
    """
    data = _checked(waveform, real=True)
    (hilbert,) = _filtered(data, 1.0, [lambda hz: -1j * np.sign(hz)])
    return np.asarray(data + 1j * hilbert.real)


def _node_gain(wavelet: str, orders: Floats, node: int) -> Floats:
    level, gains = max(_LEVELS, node.bit_length()), np.zeros(len(orders))
    near = abs(orders - (node + 0.5) / 2) < _REACH_ORDERS
    gains[near] = packet_gain(wavelet, orders[near], level=level, node=node, fs=2**level)
    return gains


def _filtered(
    data: NDArray[Any], fs: float, gains: list[Callable[[Floats], NDArray[Any]]]
) -> Iterator[Complexes]:
    """Yield the data through each filter, which is given as its gain at frequencies in Hz."""
    longer, length = continued(data), data.shape[-1]
    padding, size = (longer.shape[-1] - length) // 2, fft.next_fast_len(longer.shape[-1])
    spectrum = fft.fft(longer, size)
    hz = fft.fftfreq(size, 1 / fs)
    for gain in gains:
        yield fft.ifft(spectrum * gain(hz))[..., padding : padding + length].copy()


def _checked(waveform: ArrayLike, *, real: bool = False) -> NDArray[Any]:
    data = np.asarray(waveform)
    if data.dtype.kind not in ("fiu" if real else "fiuc"):
        raise PqiflowError(f"The waveform must hold {'real ' * real}numbers, not {data.dtype}.")
    if data.ndim not in (1, 2) or not data.size or data.shape[-1] < max(data.shape):
        raise PqiflowError(f"A waveform is 1-D or shaped (channels, samples), not {data.shape}.")
    if not np.isfinite(data).all():
        raise PqiflowError("The waveform has missing samples. pqiflow.separate can work with gaps.")
    return data.astype(complex if data.dtype.kind == "c" else float)


def _check_numbers(*, positive: bool = False, **values: Any) -> None:
    for name, value in values.items():
        lowest = 0 if positive else -math.inf
        if not (isinstance(value, numbers.Real) and lowest < float(value) < math.inf):
            raise PqiflowError(f"{name} must be a {'positive ' * positive}number, not {value!r}.")
