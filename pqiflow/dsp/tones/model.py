"""A segment of samples, and the tones that describe it.

A tone is a carrier times a polynomial envelope:

    Re[(a0 + a1 s + a2 s² + a3 s³) exp(g τ + 2πj (f τ + r τ² / 2 + b τ³ / 6))]

τ is the time from the middle of the segment, and s is τ over half its duration. The carrier has a
frequency f, a rate of sweep r, a bend b of that sweep and a rate of growth g, which all channels
share. Each channel has its own envelope.
"""

import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pqiflow.dsp.unit_phasors import unit_phasors
from pqiflow.frames import Complexes, Floats

Flags = NDArray[np.bool_]
Integers = NDArray[np.intp]

F1_RANGE = (0.6, 1.8)  # times the nominal frequency
TERMS = 4  # of an envelope
INTERHARMONIC = -1  # in place of an order
SHORT_CYCLES = 6  # a shorter segment takes its frequencies from the one before
LONG_CYCLES = 12  # from this length a segment tells a sweep and a growth
RESOLVED_BINS = 2.0  # a tone this far from all others can have its own frequency measured
FAINT_SHARE = 0.005  # of the scale; a smaller tone is listed, but can hardly disturb another

_SPREAD = 0.36  # the RMS of s under a Hann window
_LEAST_EXPONENT = -20.0  # smaller numbers than its exponential slow single precision down


class Segment:
    """Samples (channels, samples) without a gap, with the scales that thresholds refer to."""

    def __init__(
        self,
        data: Floats,
        *,
        fs: float,
        f0: float,
        phases: int,
        start: int = 0,
        least_scales: Floats | float = 0.0,
        after_step: bool = False,
    ) -> None:
        self.data = np.asarray(data, dtype=np.float32)
        self.fs, self.f0, self.phases = fs, f0, phases
        self.start, self.length = start, data.shape[1]
        self.middle_s = (start + (self.length - 1) / 2) / fs
        self.duration_s = self.length / fs
        self.cycles = self.duration_s * f0
        self.after_step = after_step  # so it may open with a decaying offset
        # A short segment has no samples to spare, and an offset is largest at the start.
        self.is_tapered = self.cycles >= LONG_CYCLES and not after_step
        self.levels = channel_rms(self.data)
        # A channel is judged against the largest of its kind, so that a dead phase stays silent.
        scales = np.maximum(largest_of_kind(self.levels, phases), least_scales)
        self.scales = np.where(scales > 0, scales, 1.0)

    def untapered(self) -> "Segment":
        """Return the same segment, to be fitted with equal weight up to its ends."""
        segment = copy.copy(self)
        segment.is_tapered = False
        return segment

    def top_order(self, f1: float) -> int:
        """Return the highest harmonic that the sample rate tells apart from its alias."""
        return max(1, int((self.fs / 2 - max(0.5 / self.duration_s, 0.02 * f1)) / f1))


@dataclass(frozen=True, eq=False)
class Tones:
    """Tones in every channel: DC, the fundamental, the harmonics, and then all others.

    A decaying offset is a tone of order 0 with a negative growth.
    """

    middle_s: float
    half_s: float
    scales: Floats  # of the segment's channels
    orders: Integers
    hz: Floats
    sweep_hz_s: Floats
    bend_hz_s2: Floats
    growth_per_s: Floats
    envelopes: Complexes  # peak values, shaped (channels, TERMS, tones)
    tracks: Integers  # an interharmonic's identity; 0 until it has one
    prominence: Floats  # its size over the noise around it, when it was last seen
    held: Flags  # such a tone is taken as given, and is not fitted

    @classmethod
    def expected(
        cls,
        segment: Segment,
        orders: Integers | int,
        hz: Floats,
        *,
        sizes: Floats | float = 0.0,
        sweep_hz_s: Floats | float = 0.0,
        growth_per_s: Floats | float = 0.0,
        prominence: Floats | float = np.inf,
    ) -> "Tones":
        """Return carriers for a segment, with about these `sizes`, which are still to be fitted."""
        zeros = np.zeros(len(hz))
        return cls(
            segment.middle_s,
            segment.duration_s / 2,
            segment.scales,
            (zeros + orders).astype(np.intp),
            zeros + hz,
            zeros + sweep_hz_s,
            zeros,
            zeros + growth_per_s,
            constant_envelopes((zeros + sizes) * segment.scales[:, None] * complex(2**0.5)),
            zeros.astype(np.intp),
            zeros + prominence,
            zeros.astype(bool),
        )

    @cached_property
    def f1(self) -> float:
        """The fundamental frequency in the middle of the segment."""
        return float(self.hz[1])

    @property
    def amplitudes(self) -> Complexes:
        """The constant term of each envelope, shaped (channels, tones)."""
        return self.envelopes[:, 0]

    @cached_property
    def is_interharmonic(self) -> Flags:
        """Which tones are interharmonics."""
        return np.asarray(self.orders == INTERHARMONIC)

    @cached_property
    def has_interharmonics(self) -> bool:
        """Whether any tone is an interharmonic."""
        return INTERHARMONIC in self.orders.tolist()

    @cached_property
    def laws(self) -> Floats:
        """The carriers' frequency, sweep, bend and growth, shaped (4, tones)."""
        return np.array([self.hz, self.sweep_hz_s, self.bend_hz_s2, self.growth_per_s])

    @cached_property
    def phase_terms(self) -> Floats:
        """The coefficients of s, s² and s³ in each carrier's phase, in turns (3, tones)."""
        half_s = self.half_s
        return np.asarray(self.laws[:3] * [[half_s], [half_s**2 / 2], [half_s**3 / 6]])

    @cached_property
    def distances_hz(self) -> Floats:
        """The RMS distance between every two tones over the segment. A sweep keeps tones apart."""
        spread_hz = _SPREAD * self.half_s * self.sweep_hz_s
        distances = np.hypot(self.hz[:, None] - self.hz, spread_hz[:, None] - spread_hz)
        np.fill_diagonal(distances, np.inf)
        return np.asarray(distances)

    @cached_property
    def nearest_bins(self) -> Floats:
        """Each tone's distance from its nearest neighbour, in bins of the segment's spectrum."""
        return np.asarray(self.distances_hz.min(axis=1) * (2 * self.half_s))

    def harmonic_distances_hz(self, hz: Floats, sweep_hz_s: Floats) -> Floats:
        """Return the RMS distance of such tones from the nearest order, fitted or not."""
        orders = np.rint(hz / self.f1)
        spread_hz = _SPREAD * self.half_s * (sweep_hz_s - orders * self.sweep_hz_s[1])
        return np.asarray(np.hypot(hz - orders * self.f1, spread_hz))

    @cached_property
    def sizes(self) -> Floats:
        """Each tone's RMS as a share of its channel's scale, shaped (channels, tones)."""
        return np.asarray(abs(self.amplitudes) * (0.5**0.5 / self.scales)[:, None])

    @cached_property
    def strengths(self) -> Floats:
        """Each tone's size in the channel where it is largest."""
        return np.asarray(self.sizes.max(axis=0))

    @cached_property
    def has_strong_interharmonics(self) -> bool:
        """Whether any interharmonic is more than faint."""
        others = self.has_interharmonics
        return others and bool(self.strengths[self.is_interharmonic].max() > FAINT_SHARE)

    def take(self, which: Flags | Integers) -> "Tones":
        """Return some of the tones."""
        places = np.flatnonzero(which) if which.dtype == bool else which
        arrays = (x.take(places, axis=-1) for x in self._arrays())
        return Tones(self.middle_s, self.half_s, self.scales, *arrays)

    def joined(self, other: "Tones") -> "Tones":
        """Return these tones followed by the `other` ones of the same segment."""
        pairs = zip(self._arrays(), other._arrays(), strict=True)
        arrays = (np.concatenate(x, axis=-1) for x in pairs)
        return Tones(self.middle_s, self.half_s, self.scales, *arrays)

    def forecast(self, segment: Segment) -> "Tones":
        """Return the tones of another segment, if each goes on as its carrier does."""
        ahead_s, half_s = segment.middle_s - self.middle_s, segment.duration_s / 2
        exponents = 2j * np.pi * self.turns(ahead_s)
        if np.count_nonzero(growth := self.growth_per_s):
            # No growth lasts, so it is not followed far.
            exponents += np.minimum(growth * ahead_s + abs(growth) * (half_s - self.half_s), 2)
        hz, sweep_hz_s = self.frequencies_at(segment.middle_s)
        return replace(
            self,
            middle_s=segment.middle_s,
            half_s=half_s,
            scales=segment.scales,
            hz=hz,
            sweep_hz_s=sweep_hz_s,
            envelopes=constant_envelopes(self.amplitudes * np.exp(exponents)),
        )

    def held_steady(self) -> "Tones":
        """Return the tones as they are in the middle of the segment, with no sweep or growth."""
        none, middle = np.zeros(len(self.hz)), self.analytic(np.array([self.middle_s]))[0]
        envelopes = constant_envelopes(middle)
        return replace(
            self, sweep_hz_s=none, bend_hz_s2=none, growth_per_s=none, envelopes=envelopes
        )

    def frequencies_at(self, time_s: float) -> tuple[Floats, Floats]:
        """Return the carriers' frequencies and rates of sweep at an instant."""
        tau = time_s - self.middle_s
        now = np.dot([[1, tau, tau**2 / 2], [0, 1, tau]], self.laws[:3])
        return now[0], now[1]

    def turns(self, since_middle_s: Floats | float) -> Floats:
        """Return the carriers' phases in turns. Several instants are given as a column."""
        return np.asarray((since_middle_s / self.half_s) ** np.arange(1, 4) @ self.phase_terms)

    def gains(self, since_middle_s: Floats, which: Flags | slice = slice(None)) -> Floats:
        """Return the carriers' magnitudes (tones, instants). Within the segment they peak at 1."""
        growth = self.growth_per_s[which, None].astype(since_middle_s.dtype)
        exponents = growth * since_middle_s - abs(growth) * self.half_s
        return np.asarray(np.exp(exponents.clip(_LEAST_EXPONENT, 2)))

    def analytic(self, time_s: Floats, which: Flags | slice = slice(None)) -> Complexes:
        """Return each tone's analytic signal, shaped (instants, channels, tones)."""
        tau = time_s - self.middle_s
        powers = np.vander(tau / self.half_s, TERMS, increasing=True)
        carriers = unit_phasors(powers[:, 1:] @ self.phase_terms[:, which])
        if np.count_nonzero(self.growth_per_s[which]):
            carriers *= self.gains(tau, which).T
        envelopes = np.matmul(powers, self.envelopes[:, :, which], dtype=np.complex64)
        return np.asarray(envelopes.swapaxes(0, 1) * carriers[:, None])

    def rms_above(self, hz: float) -> Floats:
        """Return each channel's RMS of the tones above `hz`."""
        return np.sqrt(abs(self.amplitudes) ** 2 @ (self.hz >= hz) / 2)

    def _arrays(self) -> tuple[np.ndarray, ...]:
        return (
            self.orders,
            self.hz,
            self.sweep_hz_s,
            self.bend_hz_s2,
            self.growth_per_s,
            self.envelopes,
            self.tracks,
            self.prominence,
            self.held,
        )


def fundamental_shares(segment: Segment, tones: Tones) -> tuple[float, float]:
    """Return the fundamental's share of the voltages' power, and of the currents'."""
    first, whole = abs(tones.amplitudes[:, 1]) ** 2 / 2, segment.levels**2
    u, i = slice(segment.phases), slice(segment.phases, None)
    return first[u].sum() / (whole[u].sum() or 1), first[i].sum() / (whole[i].sum() or 1)


def constant_envelopes(amplitudes: Complexes) -> Complexes:
    """Return the envelopes that stay at `amplitudes` (channels, tones)."""
    envelopes = np.zeros((len(amplitudes), TERMS, amplitudes.shape[1]), dtype=complex)
    envelopes[:, 0] = amplitudes
    return envelopes


def time_scale(f0: float) -> float:
    """Return how much longer everything takes at this nominal frequency than at 50 or 60 Hz."""
    return 1.0 if 50 <= f0 <= 60 else 50 / f0


def channel_rms(data: Floats) -> Floats:
    """Return the RMS of each row."""
    return np.sqrt(np.einsum("cn,cn->c", data, data).astype(float) / data.shape[1])


def largest_of_kind(values: Floats, phases: int) -> Floats:
    """Return, for each channel, the largest value among the voltages or among the currents."""
    largest = np.full(len(values), values[:phases].max())
    largest[phases:] = values[phases:].max(initial=0)
    return largest
