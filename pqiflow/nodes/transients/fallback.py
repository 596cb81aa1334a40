"""The `fallback` node."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from pqiflow.dsp.tones.one_cycle import one_cycle_phasors, one_cycle_rms
from pqiflow.dsp.wavelets.bands import harmonic_orders
from pqiflow.frames import Floats
from pqiflow.node import Node
from pqiflow.nodes._frames import Phasors, Quality
from pqiflow.settings import setting


class Fallback(Node, name="fallback"):
    """Check each row against the samples, and where they disagree use a one-cycle estimate.

    Such rows, and those inside a change that no tones describe, get `quality` 2.
    """

    takes = gives = (Phasors,)
    memory_s: ClassVar[float] = 0.0

    tolerance: float = setting(
        5.0, "how far a row's RMS may be from that of its cycle", unit="%", minimum=0, maximum=100
    )

    def process(self, frame: Phasors) -> Iterator[Phasors]:
        window = frame.window
        # Where steady tones explain nearly all, no row can be far off; and noise has no truth.
        doubtful = ~((frame.misfit < self.tolerance / 100) | frame.only_noise)
        if not (window.data.size and any(doubtful.tolist())):
            yield frame
            return
        centres = frame.time * frame.supply.fs - window.start
        period = frame.supply.fs / frame.frequencies[0]
        wrong = self._disagree(frame, one_cycle_rms(window.data, centres, period))[:, doubtful].any(
            axis=1
        )
        if not wrong.any():
            yield frame
            return
        top = frame.values.shape[2] - len(frame.tracks) - 1
        plain = one_cycle_phasors(window.data, centres[wrong], period, top)
        values = frame.values.copy()
        values[wrong] = 0
        values[wrong, :, : top + 1] = plain[:, :, harmonic_orders(top)]
        quality = np.where(wrong, Quality.PLAIN, frame.quality).astype(np.int8)
        yield replace(frame, values=values, quality=quality)

    def _disagree(self, frame: Phasors, cycle_rms: Floats) -> NDArray[np.bool_]:
        parts = frame.values.view(frame.values.real.dtype)
        row_rms = np.sqrt(np.einsum("nck,nck->nc", parts, parts))
        # A cycle's RMS beats with the interharmonics, and holds what lies above the top order.
        beats = abs(frame.values[:, :, frame.values.shape[2] - len(frame.tracks) :]).sum(axis=2)
        largest = cycle_rms.max(axis=0)
        for kind in np.split(largest, [frame.supply.phases]):
            kind[:] = kind.max(initial=0)
        allowed = (
            self.tolerance / 100 * (cycle_rms + 0.2 * largest) + beats + np.nan_to_num(frame.rest)
        )
        return np.asarray(~(abs(row_rms - cycle_rms) <= allowed))
