"""`Window`: what the windower gives."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import NDArray

from pqiflow.dsp.tones.ipdft import hann_spectrum
from pqiflow.dsp.tones.model import Segment
from pqiflow.frames import Floats, Frame

Waveforms = dict[str, Floats]
Spectra = dict[str, tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Window(Frame):
    """Some cycles of samples without a gap.

    Attributes:
        start: the number of the first sample in the stream.
        data: the samples in V and A, shaped (channels, samples). A channel that is missing holds
            zeros, and its indices will be NaN. In a gap of all channels there are no samples.
        span_s: the times from and until which this window's rows are output. Windows overlap, but
            their spans do not.

    Example:
        >>> import pqiflow, streamz
        >>> source = streamz.Stream.pq_simulator(scenario="steady")
        >>> windows = source.pq_windower(cycles=20, hop_cycles=10).sink_to_list()
        >>> source.run(duration=1)
        >>> windows[2].span_s, windows[2].data.shape
        ((0.4, 0.6), (6, 2560))
    """

    start: int
    data: Floats
    span_s: tuple[float, float]
    _: KW_ONLY
    _size: int  # samples in a whole window, which a gap or a step may have cut short
    _margin: int  # samples in a whole window before its span, and again after it
    _missing: NDArray[np.bool_]  # by channel

    @property
    def time(self) -> Floats:
        """The instant of each sample, in seconds."""
        return (self.start + np.arange(self.data.shape[1])) / self.supply.fs

    def waveforms(self) -> Waveforms:
        """Return the samples under the name `samples`, shaped (channels, len(time))."""
        return {"samples": self.data}

    def spectra(self) -> Spectra:
        """Return the Hann spectrum under the name `samples`: hertz, and RMS (channels, lines)."""
        return hann_spectra(self.waveforms(), self.supply.fs)

    def _row_times(self, rows_per_cycle: float) -> tuple[Floats, float]:
        """Return the instants in the span that lie on the stream's grid of rows, and their step."""
        rate = min(rows_per_cycle * self.supply.f0, self.supply.fs)
        first, stop = (math.ceil(edge * rate - 1e-5) for edge in self.span_s)
        return np.arange(first, stop) / rate, 1 / rate

    def _segment(self) -> Segment:
        supply = self.supply
        return Segment(
            self.data, fs=supply.fs, f0=supply.f0, phases=supply.phases, start=self.start
        )


def hann_spectra(waveforms: Waveforms, fs: float) -> Spectra:
    """Return the frequencies and RMS values of each waveform's Hann spectrum."""
    spectra = {}
    for name, waves in waveforms.items():
        if waves.shape[1] > 1:
            spectrum = hann_spectrum(waves, fs, np.ones(len(waves)))
            spectrum.magnitudes[:, 0] *= 0.5**0.5  # DC is its own RMS
            spectra[name] = np.arange(spectrum.size) * spectrum.bin_hz, spectrum.magnitudes
    return spectra
