"""What the tones leave of a segment."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pqiflow.dsp.tones.ipdft import HannSpectrum, hann_from_phasors
from pqiflow.dsp.tones.model import RESOLVED_BINS, Integers, Segment, Tones, channel_rms
from pqiflow.dsp.wavelets.spectrum import FADE_SHARE, Spectrum, faded_spectrum
from pqiflow.frames import Floats

_SIDE_BINS = np.array([-4, -3, 3, 4])
_NEAR_BINS = np.arange(-5, 6)


@dataclass(frozen=True, eq=False)
class Remainder:
    """The samples of a segment less its tones."""

    segment: Segment
    samples: Floats

    @cached_property
    def misfit(self) -> Floats:
        """The share of each channel's RMS that the tones do not explain."""
        return channel_rms(self.samples) / (self.segment.levels + 1e-300)

    @cached_property
    def spectrum(self) -> Spectrum:
        """The plain spectrum, which the search and the wavelet stages share."""
        segment = self.segment
        fade = int(FADE_SHARE * segment.length)
        return faded_spectrum(
            self.samples, fade=fade, fs=segment.fs, start_s=segment.start / segment.fs
        )

    @cached_property
    def hann(self) -> HannSpectrum:
        """The Hann spectrum, in which a tone reads its share of the channel's scale."""
        return hann_from_phasors(self.spectrum, 1 / self.segment.scales)

    @cached_property
    def peak(self) -> float:
        """The largest line of the Hann spectrum. Where this is small, no closer look is needed."""
        return float(self.hann.magnitudes.max(initial=1e-9))

    def noise_beside(self, hz: Floats) -> Floats:
        """Return the remainder's size at fitted tones, shaped (channels, tones).

        The fit has emptied the bins of the tone itself, so this is read on both sides of them. The
        geometric mean suits the steep skirt of a harmonic that changes.
        """
        near = self.hann.near(self.hann.bins(hz), _SIDE_BINS)
        return np.asarray(
            np.sqrt((near[..., 0] + near[..., 1]) * (near[..., 2] + near[..., 3])) / 2
        )

    def noise_around(self, hz: Floats) -> Floats:
        """Return the median of the spectrum within half an order of each frequency.

        The result is shaped (channels, frequencies). Real noise is not white, so it is read there.
        """
        nearby = self.hann.around(self.hann.bins(hz), self.segment.f0 / 2)
        return np.asarray(nearby[:, :, nearby.shape[2] // 2] + 1e-9)

    def own_share(self, tones: Tones, which: Integers) -> Floats:
        """Return the size of the remainder that belongs to some interharmonics (channels, which).

        It is 0 where there is as much around the fitted harmonic below or above: it is then noise,
        or the skirt of that harmonic's change.
        """
        hz, harmonics_hz = tones.hz[which], np.sort(tones.hz[~tones.is_interharmonic])
        places = np.searchsorted(harmonics_hz, hz)
        around_hz = np.append(harmonics_hz, self.segment.fs / 2)[np.array([places - 1, places])]
        tone, below, above = self.hann.bins(np.array([hz, *around_hz]))[:, :, None]
        bins = np.array([tone, below, above]) + _NEAR_BINS
        # Each keeps to its own side of the middle between them.
        is_tones = (2 * bins > below + tone) & (2 * bins < tone + above)
        near = self.hann.magnitudes.take(abs(bins), axis=1, mode="clip")
        at_tone = (near[:, 0] * is_tones[0]).max(axis=2)
        at_harmonics = (near[:, 1:] * ~is_tones[1:]).max(axis=(1, 3))
        apart = np.minimum(tone - below, above - tone)[:, 0] > RESOLVED_BINS
        return np.asarray(at_tone * ((at_tone > 1.5 * at_harmonics) & apart))
