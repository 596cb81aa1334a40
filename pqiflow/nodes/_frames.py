"""The frames that pass between the method's nodes."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pqiflow.dsp.tones.model import Fit, Tones, Tuning, channel_rms
from pqiflow.dsp.tones.steps import Disturbance
from pqiflow.dsp.tones.tracks import Track
from pqiflow.dsp.wavelets.bands import Bands, harmonic_orders
from pqiflow.dsp.wavelets.spectrum import FADE_SHARE, Spectrum, continued, faded_spectrum
from pqiflow.errors import PqiflowError
from pqiflow.frames import Complexes, Floats, Frame


class Quality(IntEnum):
    """How a row of indices came about."""

    TONES = 0
    NEAR_STEP = 1
    PLAIN = 2
    GAP = 3


@dataclass(frozen=True, eq=False)
class Window(Frame):
    """Samples without a gap, and the instants that they answer for. A gap has no samples."""

    start: int
    data: Floats
    span_s: tuple[float, float]
    size: int  # samples in a whole window, which a gap or a step may have cut short
    margin: int  # samples in a whole window before its span, and again after it

    def row_times(self, rows_per_cycle: float) -> tuple[Floats, float]:
        """Return the instants in the span that lie on the stream's grid of rows, and their step."""
        rate = min(rows_per_cycle * self.supply.f0, self.supply.fs)
        first, stop = (math.ceil(edge * rate - 1e-5) for edge in self.span_s)
        return np.arange(first, stop) / rate, 1 / rate

    @property
    def middle_s(self) -> float:
        """The instant midway between the first sample and the last."""
        return (self.start + (self.data.shape[1] - 1) / 2) / self.supply.fs


@dataclass(frozen=True, eq=False)
class Decomposition(Frame):
    """A window as tones plus a remainder. Each stage moves a part of the remainder into bands."""

    window: Window
    f1: float  # NaN where it is not known
    top_order: int
    misfit: Floats  # the share of each channel's RMS that steady tones do not explain
    tones: Tones | None = None  # None where no tones could be fitted
    remainder: Spectrum | None = None
    tracks: tuple[Track, ...] = ()  # one for each interharmonic
    shifts_hz: tuple[float, ...] = ()  # how far the spectrum is shifted for each interharmonic
    interharmonics: Bands | None = None
    harmonics: Bands | None = None
    cuts_s: tuple[float, ...] = ()  # the steps in and near the window
    disturbances: tuple[Disturbance, ...] = ()  # those not told before, by absolute sample

    def but(self, **changes: Any) -> "Decomposition":
        """Return a copy with these fields changed: `dataclasses.replace`, without its checks."""
        changed = object.__new__(Decomposition)
        vars(changed).update(vars(self), **changes)
        return changed

    def require_unshifted(self) -> None:
        """Raise an error if the spectrum was shifted forth and not back."""
        if self.shifts_hz:
            raise PqiflowError(
                'its input is still shifted. Put an ssm with direction = "back" first.'
            )


@dataclass(frozen=True, eq=False)
class Phasors(Frame):
    """Every component's RMS phasor at each instant, against a cosine with phase 0 mid-window."""

    window: Window
    time: Floats
    values: Complexes  # (instants, channels, components): fundamental, DC, harmonics, the others
    frequencies: Floats  # of those cosines
    tracks: tuple[Track, ...]  # one for each interharmonic
    f1: Floats
    rest: Floats  # each channel's RMS above the highest order
    quality: NDArray[np.int8]
    misfit: Floats
    only_noise: NDArray[np.bool_]  # the channels in which no fundamental stands out


def decompose(
    window: Window, f1: float, harmonics: int, fit: Fit | None, **more: Any
) -> Decomposition:
    """Return the frame for a window's `fit`, with the remainder's spectrum centred on its span."""
    supply = window.supply
    top_order = max(1, min(harmonics, int(supply.fs / 2 / _or_nominal(f1, window) - 0.02)))
    if fit is None:
        return Decomposition(
            supply, window, f1, top_order, np.full(len(window.data), np.nan), **more
        )
    first = round(sum(window.span_s) / 2 * supply.fs) - window.size // 2
    fade, start_s = min(int(FADE_SHARE * window.size), window.margin), first / supply.fs
    whole = (first, window.size) == (window.start, window.data.shape[1])
    if whole and fade < window.margin:
        remainder = fit.spectrum._replace(bin_hz=supply.fs / window.size, start_s=start_s)
    else:
        samples = continued(fit.remainder, first - window.start, window.size, supply.fs / f1)
        remainder = faded_spectrum(samples, fade=fade, fs=supply.fs, start_s=start_s)
    misfit = channel_rms(fit.remainder) / (fit.tones.levels + 1e-300)
    return Decomposition(supply, window, f1, top_order, misfit, fit.tones, remainder, **more)


def without_tones(window: Window, harmonics: int) -> Decomposition:
    """Return the frame in which the whole window is remainder, at the nominal frequency."""
    f0, data = window.supply.f0, window.data
    if not data.size:
        return decompose(window, f0, harmonics, None)
    silence = np.zeros((len(data), 2))
    tuning = Tuning(f0, np.arange(2), np.zeros(0))
    tones = Tones(tuning, silence + 0j, window.middle_s, channel_rms(data), silence)
    return decompose(window, f0, harmonics, Fit(tones, data.astype(np.float32), np.zeros(0)))


def unmeasured(window: Window, time: Floats, f1: float, top_order: int) -> Phasors:
    """Return phasors that are all NaN, for instants that no tones describe."""
    channels = len(window.data)
    return Phasors(
        window.supply,
        window,
        time,
        values=np.full((len(time), channels, top_order + 1), np.nan + 1j * np.nan, np.complex64),
        frequencies=_or_nominal(f1, window) * np.array(harmonic_orders(top_order)),
        tracks=(),
        f1=np.full(len(time), f1),
        rest=np.full(channels, np.nan),
        quality=np.full(len(time), Quality.GAP, dtype=np.int8),
        misfit=np.full(channels, np.nan),
        only_noise=np.zeros(channels, dtype=bool),
    )


def _or_nominal(f1: float, window: Window) -> float:
    return window.supply.f0 if math.isnan(f1) else f1
