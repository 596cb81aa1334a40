"""The `ipdft` node."""

import math
from collections.abc import Iterator
from dataclasses import replace

from pqiflow.dsp.tones.pieces import Piece, share_out
from pqiflow.dsp.tones.segments import Segmenter
from pqiflow.dsp.tones.sidebands import may_hold_unresolved_tone
from pqiflow.dsp.tones.steps import Disturbance
from pqiflow.dsp.tones.transitions import Transition
from pqiflow.nodes._frames.decomposition import Decomposition, decompose
from pqiflow.nodes._frames.window import Window
from pqiflow.nodes._tracking import TrackingNode
from pqiflow.settings import setting


class IpDft(TrackingNode, name="ipdft"):
    """Find and follow the tones, and split each window into tones and a remainder.

    With `cut_at_steps`, a window that holds a step becomes one window for each side of it. The
    cut is made here because a step shows only once the tones are taken away.
    """

    takes = (Window,)
    gives = (Decomposition,)

    cut_at_steps: bool = setting(False, "never fit across a step")

    def prepare(self) -> None:
        self._pieces: Segmenter | None = None

    def process(self, frame: Window) -> Iterator[Decomposition]:
        supply, fs = frame.supply, frame.supply.fs
        if not frame.data.size:
            yield decompose(frame, math.nan, self.harmonics, None)
            return
        if self._pieces is None:
            self._pieces = self._segmenter(supply, cut_at_steps=self.cut_at_steps)
        wanted = range(*(round(edge * fs) for edge in frame.span_s))
        parts, events = self._pieces.split(frame.data, frame.start, wanted)
        cuts = [part for part in parts if isinstance(part, Disturbance)]
        cuts_s = tuple(edge / fs for cut in cuts for edge in (cut.first, cut.last))
        for part, span_s in share_out(parts, frame.span_s, supply):
            window = replace(frame, span_s=span_s) if len(parts) > 1 else frame
            fit = part.fit if isinstance(part, Piece) else None
            if (
                isinstance(part, Piece)
                and fs / supply.f0 <= part.stop - part.start < window.data.shape[1]
            ):
                data = frame.data[:, part.start - frame.start : part.stop - frame.start]
                window = replace(window, start=part.start, data=data)
            yield decompose(
                window,
                fit.measured.f1 if fit else self._pieces.tracker.last_f1(supply.phases),
                self.harmonics,
                fit,
                _transition=part if isinstance(part, Transition) else None,
                _cuts_s=cuts_s,
                _events=events,
                _unresolved=fit is not None and may_hold_unresolved_tone(fit),
            )
            events = ()
