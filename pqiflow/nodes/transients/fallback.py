"""The `fallback` node."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from pqiflow.dsp.tones.model import largest_of_kind
from pqiflow.dsp.tones.one_cycle import one_cycle_phasors, one_cycle_rms
from pqiflow.frames import Floats
from pqiflow.node import Node
from pqiflow.nodes._frames.phasors import Phasors, Quality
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
        window, supply = frame._window, frame.supply
        # Where the tones explain nearly all, no row can be far off; and noise has no truth.
        doubtful = ~((frame._misfit < self.tolerance / 100) | frame._only_noise())
        if not (window.data.size and doubtful.any()):
            yield frame
            return
        centres = frame.time * supply.fs - window.start
        is_order = frame._components.tracks == 0
        period = supply.fs / (frame.frequencies[frame.orders == 1].sum() or supply.f0)
        cycle_rms = one_cycle_rms(window.data, centres, period)
        wrong = self._disagree(frame, cycle_rms)[:, doubtful].any(axis=1)
        if not wrong.any():
            yield frame
            return
        orders = frame.orders[is_order].astype(int)
        plain = one_cycle_phasors(window.data, centres[wrong], period, orders.max())
        values = frame.values.copy()
        values[wrong] = 0
        values[np.ix_(wrong, np.arange(len(doubtful)), is_order)] = plain[:, :, orders]
        quality = np.where(wrong, Quality.PLAIN, frame.quality).astype(np.int8)
        yield replace(frame, values=values, quality=quality)

    def _disagree(self, frame: Phasors, cycle_rms: Floats) -> NDArray[np.bool_]:
        magnitudes = abs(frame.values)
        # A cycle's RMS holds what lies above the top order, and beats with the interharmonics.
        rest = np.nan_to_num(frame._rest)
        row_rms = np.sqrt(np.einsum("nck,nck->nc", magnitudes, magnitudes) + rest**2)
        beats = magnitudes[:, :, frame._components.tracks > 0].sum(axis=2)
        largest = largest_of_kind(cycle_rms.max(axis=0), frame.supply.phases)
        allowed = self.tolerance / 100 * (cycle_rms + 0.2 * largest) + beats + rest / 2
        # Errors that pass row by row must not add up, or energy would be lost or invented.
        bias = np.sqrt((row_rms**2).mean(axis=0)) - np.sqrt((cycle_rms**2).mean(axis=0))
        biased = abs(bias) > allowed.mean(axis=0) / 4
        return np.asarray(~(abs(row_rms - cycle_rms) <= allowed) | biased)
