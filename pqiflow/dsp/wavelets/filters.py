"""The paper's narrow-transition wavelet (section III-B), and any wavelet's frequency response."""

import re
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import betainc

from pqiflow.errors import PqiflowError, nearest_choice
from pqiflow.frames import Floats

if TYPE_CHECKING:
    import pywt

NARROW = "narrow"  # the name of the paper's design in settings
_DAUBECHIES = re.compile(r"db([1-9]|[1-3][0-9]|4[0-5])")


def design_wavelet(*, taps: int = 99, pass_band: float = 0.47) -> "pywt.Wavelet":
    """Return the paper's narrow-transition filter bank as a PyWavelets wavelet.

    `taps` is the length of the half-band filter P(z), and `pass_band` its edge as a share of the
    Nyquist frequency. The scaling filter is the minimum-phase factor of P(z) (eq. 7), and the
    wavelet filter is its mirror (eq. 8).

    Example:
        >>> import pqiflow
        >>> pqiflow.design_wavelet().dec_len
        50
    """
    import pywt
    from scipy.signal import minimum_phase

    # The long FFT keeps the factor exact although P(z) has zeros on the unit circle.
    scaling = minimum_phase(half_band_filter(taps, pass_band), n_fft=2**20)
    scaling /= np.linalg.norm(scaling)
    mirror = scaling[::-1] * (-1.0) ** np.arange(len(scaling))  # eq. 8
    wavelet = pywt.Wavelet(NARROW, filter_bank=(scaling[::-1], mirror[::-1], scaling, mirror))
    wavelet.orthogonal = wavelet.biorthogonal = True
    return wavelet


@cache
def half_band_filter(taps: int = 99, pass_band: float = 0.47) -> Floats:
    """Return the equiripple half-band filter P(z), lifted to be nowhere negative (eq. 7)."""
    if taps < 7 or taps % 4 != 3:
        raise PqiflowError(f"taps must be 7, 11, 15 and so on for a half-band filter, not {taps}.")
    if not 0 < pass_band < 0.5:
        raise PqiflowError(f"pass_band must lie between 0 and 0.5, not {pass_band}.")
    # Every second tap is zero, so designing only the others makes it half-band exactly.
    weights, ripple = _equiripple_cosines((taps + 1) // 4, np.pi * pass_band)
    ripple *= 0.5 * (1 + 1e-4)  # the margin covers the peaks between grid points
    half_band = np.zeros(taps)
    half_band[::2] = np.concatenate([weights[::-1], weights]) / 4
    half_band[taps // 2] = 0.5 + ripple
    half_band *= 0.5 / (0.5 + ripple)
    half_band.setflags(write=False)
    return half_band


def _equiripple_cosines(count: int, edge: float) -> tuple[Floats, float]:
    """Return the weights of cos(w), cos(3w), ... that stay nearest to 1 up to `edge`, and how near.

    This is the Remez exchange. SciPy has one, but importing it would double the start-up time.
    """
    density = 200
    grid = np.arcsin(np.sin(edge) * np.sin(np.linspace(0, np.pi / 2, density * count + 1)))
    cosines = np.cos(np.outer(grid, np.arange(1, 2 * count, 2)))
    peaks = np.arange(count + 1) * density
    for _ in range(20):
        system = np.column_stack([cosines[peaks], (-1.0) ** np.arange(count + 1)])
        weights = np.linalg.solve(system, np.ones(count + 1))[:-1]
        error = cosines @ weights - 1
        lobes = np.split(np.arange(len(grid)), np.flatnonzero(np.diff(error > 0)) + 1)
        before, peaks = peaks, np.array([lobe[abs(error[lobe]).argmax()] for lobe in lobes])
        if len(peaks) != len(before):
            raise PqiflowError("The ripple would be too small to compute. Use fewer taps.")
        if (peaks == before).all():
            break
    return weights, float(abs(error).max())


def check_orthogonal(wavelet: str) -> None:
    """Raise an error unless `wavelet` names an orthogonal wavelet."""
    if wavelet == NARROW or _DAUBECHIES.fullmatch(wavelet):
        return
    import pywt

    orthogonal = [name for name in pywt.wavelist(kind="discrete") if pywt.Wavelet(name).orthogonal]
    if wavelet not in orthogonal:
        hint = nearest_choice(wavelet, [*orthogonal, "db40", "db45", NARROW])
        raise PqiflowError(f"{wavelet!r} is not an orthogonal wavelet. {hint}")


def scaling_gain(wavelet: str, radians: Floats) -> Floats:
    """Return the scaling filter's gain through analysis and synthesis, at `radians` a sample.

    That gain has zero phase, and the wavelet filter's is one minus it.
    """
    if wavelet == NARROW:
        return _zero_phase_gain(half_band_filter(), radians)
    if daubechies := _DAUBECHIES.fullmatch(wavelet):
        # The closed form reaches past db38, where PyWavelets stops.
        moments = int(daubechies[1])
        return np.asarray(betainc(moments, moments, np.cos(radians / 2) ** 2))
    import pywt

    bank = pywt.Wavelet(wavelet)
    return _zero_phase_gain(np.convolve(bank.dec_lo, bank.rec_lo) / 2, radians)


def packet_gain(wavelet: str, hz: Floats, *, level: int, node: int, fs: float) -> Floats:
    """Return the gain of one node of the undecimated packet tree, there and back.

    Nodes are counted in order of frequency, each `fs / 2**(level + 1)` wide.
    """
    path = node ^ (node >> 1)  # a high-pass branch mirrors the order of its children
    gain = np.ones(np.shape(hz))
    for depth in range(level):
        low_pass = scaling_gain(wavelet, 2 * np.pi * 2**depth * np.asarray(hz) / fs)
        gain *= 1 - low_pass if path >> (level - 1 - depth) & 1 else low_pass
    return gain


def _zero_phase_gain(symmetric: Floats, radians: Floats) -> Floats:
    one_side = symmetric[len(symmetric) // 2 :]
    return np.asarray(np.polynomial.chebyshev.chebval(np.cos(radians), 2 * one_side) - one_side[0])
