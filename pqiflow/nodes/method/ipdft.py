"""The `ipdft` node."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

from pqiflow.dsp.tones.model import Stretch
from pqiflow.dsp.tones.search import SearchLimits
from pqiflow.dsp.tones.segments import Segment, ToneTracker, guard_samples
from pqiflow.dsp.tones.steps import SETTLING, Disturbance
from pqiflow.dsp.tones.tracks import Track, Tracks
from pqiflow.node import Node
from pqiflow.nodes._frames import Decomposition, Window, decompose
from pqiflow.settings import setting

_ONE_EVENT_CYCLES = 1.5  # changes this close together are told as one


class IpDft(Node, name="ipdft"):
    """Find the tones that all channels share, and split each window into tones and a remainder.

    With `cut_at_steps`, a window that holds a step becomes one window for each side of it. The
    cut is made here because a step shows only once the tones are taken away.
    """

    takes = (Window,)
    gives = (Decomposition,)
    memory_s: ClassVar[float] = 1.5

    harmonics: int = setting(50, "highest order in the indices", minimum=1, maximum=500)
    interharmonics: int = setting(12, "most interharmonics at a time", minimum=0, maximum=100)
    least_tone: float = setting(0.1, "faintest interharmonic", unit="%", minimum=0.001, maximum=100)
    spacing_hz: float = setting(
        5.0,
        "a tone nearer than this to another is its modulation",
        unit="Hz",
        minimum=1,
        maximum=20,
    )
    cut_at_steps: bool = setting(False, "never fit across a step")
    least_step: float = setting(3.0, "smallest step", unit="%", minimum=0.01, maximum=100)

    def prepare(self) -> None:
        limits = SearchLimits(
            # Harmonics that the indices leave out would still disturb the others.
            harmonics=max(self.harmonics, 50),
            most_interharmonics=self.interharmonics,
            floor=self.least_tone / 100,
            spacing_hz=0.9 * self.spacing_hz,  # so that a tone right at the limit stays found
        )
        self._tracker = ToneTracker(limits, self.least_step / 100 if self.cut_at_steps else None)
        self._tracks = Tracks()
        self._last_cut: Disturbance | None = None

    def process(self, frame: Window) -> Iterator[Decomposition]:
        supply = frame.supply
        if not frame.data.size:
            yield decompose(frame, math.nan, self.harmonics, None)
            return
        cycle = supply.fs / supply.f0
        parts = self._split(frame, cycle)
        cuts = [part for part in parts if isinstance(part, Disturbance)]
        cuts_s = tuple(edge / supply.fs for cut in cuts for edge in (cut.first, cut.last))
        news = self._news(cuts, frame.span_s[1] * supply.fs, cycle)
        for part, span_s in _spans(parts, frame, cycle):
            window, fit, tracks = frame, None, tuple[Track, ...]()
            if len(parts) > 1:
                window = replace(frame, span_s=span_s)
            if isinstance(part, Segment):
                fit = part.fit
                if cycle <= part.stop - part.start < frame.data.shape[1]:
                    data = frame.data[:, part.start : part.stop]
                    window = replace(window, start=frame.start + part.start, data=data)
            if fit:
                tracks = self._tracks.name(fit.interharmonics_hz, span_s[0])
            f1 = fit.tones.tuning.f1 if fit else self._tracker.voltage_f1(supply.phases)
            yield decompose(
                window, f1, self.harmonics, fit, tracks=tracks, cuts_s=cuts_s, disturbances=news
            )
            news = ()

    def _split(self, window: Window, cycle: float) -> list[Segment | Disturbance]:
        """Return the window's segments and, by absolute sample, the disturbances between them."""
        supply, length = window.supply, window.data.shape[1]
        stretch = Stretch(
            window.data, fs=supply.fs, f0=supply.f0, phases=supply.phases, start=window.start
        )
        wanted = range(*(round(edge * supply.fs) - window.start for edge in window.span_s))
        start, parts = 0, list[Segment | Disturbance]()
        # A cut that was told already stays where it is.
        if self._last_cut and self._last_cut.last + cycle > window.start:
            start = self._last_cut.last + guard_samples(cycle) - window.start
            parts.append(self._last_cut)
        for part in self._tracker.split(stretch, min(max(start, 0), length), length, wanted):
            parts.append(part.moved_by(window.start) if isinstance(part, Disturbance) else part)
        return parts

    def _news(self, cuts: list[Disturbance], stop: float, cycle: float) -> tuple[Disturbance, ...]:
        """Return the cuts to tell now. The next window sees more of those from `stop` on."""
        news = []
        for cut in cuts:
            if cut.first < stop and cut is not self._last_cut:
                since = cut.first - self._last_cut.last if self._last_cut else math.inf
                if cut.kind != SETTLING and since > _ONE_EVENT_CYCLES * cycle:
                    news.append(cut)
                self._last_cut = cut
        return tuple(news)


def _spans(
    parts: list[Segment | Disturbance], window: Window, cycle: float
) -> Iterator[tuple[Segment | Disturbance, tuple[float, float]]]:
    """Share out the window's instants among its parts."""

    def limits_s(cut: Disturbance) -> tuple[float, float]:
        if not cut.violent:
            middle_s = (cut.first + cut.last) / 2 / window.supply.fs
            return middle_s, middle_s
        # Much of a short fault's energy lies between the rows, so a jump from row to row would lose
        # some. A one-cycle estimate keeps it, spread half a cycle each way.
        return (cut.first - cycle / 2) / window.supply.fs, (cut.last + cycle / 2) / window.supply.fs

    from_s, end_s = window.span_s
    for part, following in zip(parts, [*parts[1:], None], strict=True):
        until_s = end_s
        if isinstance(part, Disturbance):
            until_s = min(end_s, limits_s(part)[1])
        elif isinstance(following, Disturbance):
            until_s = min(end_s, limits_s(following)[0])
        if from_s < until_s:
            yield part, (from_s, until_s)
            from_s = until_s
