"""`Decomposition`: what passes from the estimator through the wavelet stages."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from pqiflow.dsp.tones.fit import Fit, fit_frequencies, no_tones
from pqiflow.dsp.tones.steps import Disturbance
from pqiflow.dsp.tones.transitions import Transition
from pqiflow.dsp.wavelets.bands import Bands
from pqiflow.dsp.wavelets.envelopes import Instants, analytic_signals
from pqiflow.dsp.wavelets.spectrum import FADE_SHARE, Spectrum, continued, faded_spectrum
from pqiflow.errors import PqiflowError
from pqiflow.frames import Complexes, Floats, Frame
from pqiflow.nodes._frames.window import Spectra, Waveforms, Window, hann_spectra

_VISIBLE_SHARE = 0.003  # of a channel's RMS; a scope leaves fainter harmonics out


@dataclass(frozen=True, eq=False)
class Decomposition(Frame):
    """A window as tones plus a remainder. Each wavelet stage shares out a part of the remainder.

    `ipdft` makes one, and so does `from_frequencies`.

    Attributes:
        window: the samples. If they held a step, this is the part on one side of it.
        f1: the fundamental frequency in Hz, or NaN where it is not known.
    """

    window: Window
    f1: float
    _: KW_ONLY
    _top_order: int
    _fit: Fit | None = None  # None where no tones could be fitted
    _remainder: Spectrum | None = None  # centred on the window's span
    _stage: str = "ipdft"  # the last one that worked on it
    _shifts_hz: Floats | None = None  # of the spectrum, for each interharmonic
    _interharmonics: Bands | None = None  # of those that have a share of the remainder
    _harmonics: Bands | None = None
    _transition: Transition | None = None  # in place of a fit, for the rows at a large step
    _cuts_s: tuple[float, ...] = ()  # the steps in and near the window
    _events: tuple[Disturbance, ...] = ()  # those not told before, by absolute sample
    _unresolved: bool = False  # the fundamental may beat with a tone that was not found

    @classmethod
    def from_frequencies(
        cls, window: Window, *, f1: float, interharmonics_hz: Iterable[float] = ()
    ) -> "Decomposition":
        """Return the window's decomposition at the frequencies that your own estimator found.

        The amplitudes and phases of DC, the harmonics of `f1` and the interharmonics are fitted by
        least squares. The interharmonics are numbered from 1 in order of frequency. If `f1` is NaN
        or the window is empty, its rows are NaN.

        Example:
            >>> import pqiflow, streamz
            >>> source = streamz.Stream.pq_simulator(scenario="paper-single-phase")
            >>> windows = source.pq_windower().sink_to_list()
            >>> source.run(duration=0.6)
            >>> parts = pqiflow.Decomposition.from_frequencies(
            ...     windows[1], f1=50.1, interharmonics_hz=[58, 142, 262]
            ... )
            >>> round(float(parts.waveforms()["ih1"][0].std()))  # volts at 58 Hz
            11
        """
        if not isinstance(window, Window):
            raise PqiflowError(f"from_frequencies takes a Window, not a {type(window).__name__}.")
        if not window.data.size or math.isnan(f1):
            return decompose(window, math.nan, 500, None)
        fit = fit_frequencies(window._segment(), f1, list(interharmonics_hz))
        return decompose(window, f1, 500, fit)

    @property
    def interharmonics_hz(self) -> Floats:
        """The interharmonics' frequencies in the middle of the window, in ascending order."""
        if self._fit is None:
            return np.zeros(0)
        return np.sort(self._fit.measured.hz[self._fit.measured.is_interharmonic])

    @property
    def time(self) -> Floats:
        """The instants of `waveforms`, in seconds: the window's samples near its span."""
        return self.window.time[self._shown]

    def waveforms(self) -> Waveforms:
        """Return what the last stage made, by name, each shaped (channels, len(time)).

        | after | names |
        |---|---|
        | `ipdft` | `harmonics`, the tones `ih1`, `ih2`, … by track, and `rest` |
        | `ssm`, forth | `shifted for ih1`, …: the samples, moved in frequency (eq. 9) |
        | `uwpt`; `ssm`, back | `ih1`, `ih2`, …: each separated interharmonic |
        | `subtractor` | `without interharmonics` |
        | `fsdwt` | `dc`, `h1`, `h2`, …: the bands that hold 0.3 % of a channel or more |
        """
        samples = self.window.data[:, self._shown]
        if self._fit is None or not samples.size:
            return {"samples": samples}
        instants = Instants(float(self.time[0]), 1 / self.supply.fs, samples.shape[1])
        tracks, harmonics, others = self._analytic(instants)
        waves = dict(zip((f"ih{track}" for track in tracks), _real(others), strict=True))
        left = samples - sum(waves.values())
        if self._stage == "fsdwt":
            bands = _real(harmonics)
            bands[0] *= 0.5**0.5
            rms = np.sqrt((bands**2).mean(axis=2))
            shown = np.flatnonzero((rms > _VISIBLE_SHARE * self._fit.segment.scales).any(axis=1))
            return {f"h{order}" if order else "dc": bands[order] for order in shown.tolist()}
        if self._stage == "subtractor":
            return {"without interharmonics": left}
        if self._stage == "ssm" and self._shifts_hz is not None:
            from scipy.signal import hilbert

            analytic, turns = hilbert(samples), self._shifts_hz[:, None] * self.time
            return {
                f"shifted for {name}": (analytic * np.exp(2j * np.pi * turn)).real
                for name, turn in zip(waves, turns, strict=True)
            }
        if self._stage == "ipdft":
            rest = self._fit.remainder.samples[:, self._shown]
            return {"harmonics": left - rest, **waves, "rest": rest}
        return waves

    def spectra(self) -> Spectra:
        """Return the Hann spectrum of each of `waveforms`: hertz, and RMS (channels, lines).

        A shifted signal is complex, so its spectrum has negative frequencies too.
        """
        if self._stage != "ssm" or self._shifts_hz is None or not (names := self.waveforms()):
            return hann_spectra(self.waveforms(), self.supply.fs)
        hz, rms = self.window.spectra()["samples"]
        shifts_hz = self._shifts_hz.tolist()
        return {name: (hz + shift, rms) for name, shift in zip(names, shifts_hz, strict=True)}

    @property
    def _shown(self) -> slice:
        """The samples for which the remainder's spectrum is not faded."""
        window, fs = self.window, self.supply.fs
        reach = max(0, window._margin - int(FADE_SHARE * window._size))
        first, stop = (round(edge * fs) - window.start for edge in window.span_s)
        return slice(max(0, first - reach), max(0, stop + reach))

    def _analytic(self, instants: Instants) -> tuple[list[int], Complexes, Complexes]:
        """Return the tracks, and the rotating RMS phasors of the orders and of the interharmonics.

        Each is its tone plus its share of the remainder, shaped (instants, channels, components).
        """
        assert self._fit is not None and self._remainder is not None
        tones, others = self._fit.tones, self._fit.interharmonics
        values = tones.analytic(instants.times_s) * 0.5**0.5
        if self._harmonics:
            harmonics = analytic_signals(self._harmonics, self._remainder, instants)
        else:
            harmonics = np.zeros((*values.shape[:2], self._top_order + 1), dtype=np.complex64)
        listed = np.flatnonzero((tones.orders > 0) & (tones.orders <= self._top_order))
        harmonics[:, :, tones.orders[listed]] += values[:, :, listed]
        dc = harmonics[:, :, 0].real + values[:, :, tones.orders == 0].real.sum(axis=2)
        harmonics[:, :, 0] = dc * 2**0.5  # DC has no phase, and is its own RMS
        values = values[:, :, others]
        if self._interharmonics:
            places = np.searchsorted(self.interharmonics_hz, self._interharmonics.bank.centres_hz)
            values[:, :, places] += analytic_signals(
                self._interharmonics, self._remainder, instants
            )
        return tones.tracks[others].tolist(), harmonics, values

    def _require_unshifted(self) -> None:
        if self._shifts_hz is not None:
            raise PqiflowError(
                'its input is still shifted. Put an ssm with direction = "back" first.'
            )


def decompose(
    window: Window, f1: float, harmonics: int, fit: Fit | None, **more: Any
) -> Decomposition:
    """Return the frame for a window's `fit`, with the remainder's spectrum centred on its span."""
    supply = window.supply
    period = supply.fs / (supply.f0 if math.isnan(f1) else f1)
    more["_top_order"] = max(1, min(harmonics, int(period / 2 - 0.02)))
    if fit is None:
        return Decomposition(supply, window, f1, **more)
    first = round(sum(window.span_s) / 2 * supply.fs) - window._size // 2
    fade = min(int(FADE_SHARE * window._size), window._margin)
    whole = abs(first - window.start) <= window._size - window.data.shape[1] + 1 < fade / 2
    if whole and fade < window._margin:
        remainder = fit.remainder.spectrum
    else:
        samples = continued(fit.remainder.samples, first - window.start, window._size, period)
        remainder = faded_spectrum(samples, fade=fade, fs=supply.fs, start_s=first / supply.fs)
    return Decomposition(supply, window, f1, _fit=fit, _remainder=remainder, **more)


def without_tones(window: Window, harmonics: int) -> Decomposition:
    """Return the frame in which the whole window is remainder, at the nominal frequency."""
    fit = no_tones(window._segment()) if window.data.size else None
    return decompose(window, window.supply.f0, harmonics, fit)


def _real(phasors: Complexes) -> Floats:
    """Return the waveforms (components, channels, instants) of rotating RMS phasors."""
    return np.asarray(phasors.real.T * 2**0.5)
