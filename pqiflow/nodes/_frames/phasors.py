"""`Phasors`: every component at each instant, from which the indices are computed."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pqiflow.dsp.tones.model import Integers, Tones
from pqiflow.errors import PqiflowError
from pqiflow.frames import Complexes, Floats, Frame
from pqiflow.nodes._frames.window import Spectra, Waveforms, Window

_VISIBLE_SHARE = 0.003  # of a channel's largest component; a scope leaves fainter harmonics out


class Quality(IntEnum):
    """How a row of indices came about."""

    TONES = 0
    NEAR_STEP = 1
    PLAIN = 2
    GAP = 3
    UNRESOLVED = 4


class Components(NamedTuple):
    """What each column of some phasors is, at the instant `time_s`."""

    time_s: float
    orders: Floats
    hz: Floats
    sweep_hz_s: Floats
    growth_per_s: Floats
    tracks: Integers  # 0 for DC and the harmonics

    @classmethod
    def of(
        cls, time_s: float, f1: float, top_order: int, others: Tones | None = None
    ) -> "Components":
        """Return the orders 0 to `top_order`, followed by the `others`, the interharmonics."""
        count = top_order + 1
        numbers = np.zeros((4, count + (len(others.hz) if others else 0)))
        hz, sweep, growth, tracks = numbers
        hz[:count] = np.arange(count) * f1
        if others:
            numbers[:2, count:] = others.frequencies_at(time_s)
            numbers[2:, count:] = others.growth_per_s, others.tracks
        orders = hz / f1
        orders[:count] = np.arange(count)
        return cls(time_s, orders, hz, sweep, growth, tracks.astype(np.intp))


@dataclass(frozen=True, eq=False)
class Phasors(Frame):
    """Every component's analytic signal (eq. 2) at the instants of some rows.

    To change the values, use `dataclasses.replace(phasors, values=...)`.

    Attributes:
        time: the instants, in seconds.
        values: rotating RMS phasors, shaped (instants, channels, components). The magnitude is the
            component's RMS, and its waveform is √2 times the real part. DC is its own value.
        f1: the fundamental frequency at each instant, in Hz.
        quality: each instant's code, as in the column of that name.

    Example:
        >>> import pqiflow, streamz
        >>> source = streamz.Stream.pq_simulator(scenario="paper-single-phase")
        >>> frames = source.pq_windower().pq_ipdft().pq_fsdwt().pq_hilbert().sink_to_list()
        >>> source.run(duration=0.6)
        >>> third = frames[1].select(frames[1].orders == 3)
        >>> round(float(abs(third.values[:, 0]).mean()))  # volts
        44
    """

    time: Floats
    values: Complexes
    f1: Floats
    quality: NDArray[np.int8]
    _: KW_ONLY
    _window: Window
    _components: Components
    _rest: Floats  # each channel's RMS above the highest order
    _misfit: Floats  # the share of each channel's RMS that the tones do not explain
    _unassigned: Floats | None = None  # mean products (instants, channels, channels) at a step
    _listed: range | None = None  # the rows that one set of components describes, if not all

    def __post_init__(self) -> None:
        shape = len(self.time), len(self.supply.channels), len(self._components.orders)
        if np.shape(self.values) != shape:
            raise PqiflowError(
                f"The values must be shaped (instants, channels, components) = {shape}, not "
                f"{np.shape(self.values)}. To leave components out, use select."
            )
        super().__post_init__()

    @property
    def orders(self) -> Floats:
        """Each component's order: 0 for DC, 1 for the fundamental, fractions between."""
        return self._components.orders

    @property
    def frequencies(self) -> Floats:
        """Each component's frequency in Hz, in the middle of these instants."""
        return self._components.hz

    def select(self, mask: ArrayLike) -> "Phasors":
        """Return the same frame with only the components for which `mask` is True."""
        chosen = np.asarray(mask)
        if chosen.dtype != bool or chosen.shape != self.orders.shape:
            raise PqiflowError(
                f"select takes one True or False for each of the {len(self.orders)} components, "
                "such as phasors.orders != 5."
            )
        time_s, *columns = self._components
        components = Components(time_s, *(column[chosen] for column in columns))
        # What no component holds cannot be shared out among those that remain.
        unassigned = self._unassigned if chosen.all() else None
        values = self.values[:, :, chosen]
        return replace(self, values=values, _components=components, _unassigned=unassigned)

    def waveforms(self) -> Waveforms:
        """Return the RMS of each component over `time`, shaped (channels, len(time)).

        The names are `dc`, `h1`, `h2`, … and `ih1`, `ih2`, … by track. Faint orders are left out.
        """
        rms = abs(self.values).T
        peaks = rms.max(axis=2)
        shown = (peaks > _VISIBLE_SHARE * peaks.max(axis=0, initial=0)).any(axis=1)
        shown |= self._components.tracks > 0
        return {name: rms[at] for at, name in enumerate(self._names()) if shown[at]}

    def spectra(self) -> Spectra:
        """Return, under the name `components`, their hertz and their RMS (channels, components)."""
        order = np.argsort(self.frequencies)
        rms = np.sqrt((abs(self.values) ** 2).mean(axis=0))
        return {"components": (self.frequencies[order], rms[:, order])}

    def _only_noise(self) -> NDArray[np.bool_]:
        """Tell the channels where tones explain little and the fundamental does not stand out."""
        noise = self._misfit > 0.7
        if noise.any():
            squares = (abs(self.values) ** 2).mean(axis=0)
            first = squares[:, self.orders == 1].sum(axis=1)
            noise &= first < 8 * (squares.sum(axis=1) - first) / max(1, len(self.orders) - 1)
        return np.asarray(noise)

    def _names(self) -> list[str]:
        return [
            f"ih{track}" if track else f"h{order:.0f}" if order else "dc"
            for order, track in zip(self.orders, self._components.tracks, strict=True)
        ]


def unmeasured(window: Window, time: Floats, f1: float, top_order: int) -> Phasors:
    """Return phasors that are all NaN, for instants that no tones describe."""
    channels = len(window.data)
    return Phasors(
        window.supply,
        time,
        np.full((len(time), channels, top_order + 1), np.nan + 1j * np.nan, np.complex64),
        np.full(len(time), f1),
        np.full(len(time), Quality.GAP, dtype=np.int8),
        _window=window,
        _components=Components.of(0.0, window.supply.f0 if math.isnan(f1) else f1, top_order),
        _rest=np.full(channels, np.nan),
        _misfit=np.full(channels, np.nan),
    )
