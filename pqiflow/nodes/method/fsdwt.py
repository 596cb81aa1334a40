"""The `fsdwt` node."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

from pqiflow.dsp.wavelets.bands import harmonic_bank
from pqiflow.dsp.wavelets.filters import check_orthogonal
from pqiflow.node import Node
from pqiflow.nodes._frames.decomposition import Decomposition, without_tones
from pqiflow.nodes._frames.window import Window
from pqiflow.settings import setting


class FsDwt(Node, name="fsdwt"):
    """Split the remainder into a band for each harmonic, by a frequency-shifting DWT.

    The bands follow the measured fundamental. Given a bare window, they lie at the nominal one.
    """

    takes = (Decomposition, Window)
    gives = (Decomposition,)
    memory_s: ClassVar[float] = 0.0
    _bank = staticmethod(harmonic_bank)

    wavelet: str = setting("db40", "an orthogonal PyWavelets wavelet, or one up to db45")
    harmonics: int = setting(50, "highest order in the indices", minimum=1, maximum=500)

    def prepare(self) -> None:
        check_orthogonal(self.wavelet)

    def process(self, frame: Decomposition | Window) -> Iterator[Decomposition]:
        parts = without_tones(frame, self.harmonics) if isinstance(frame, Window) else frame
        top_order, bands = min(self.harmonics, parts._top_order), None
        if parts._remainder:
            # A band is flat in its middle, so one bank serves every f1 within 0.05 % of its own.
            f1 = parts.supply.f0 * round(parts.f1 / parts.supply.f0, 3)
            bank = self._bank(f1, top_order, self.wavelet, parts._remainder.grid)
            bands = bank.apply(parts._remainder)
        yield replace(parts, _top_order=top_order, _harmonics=bands, _stage="fsdwt")
