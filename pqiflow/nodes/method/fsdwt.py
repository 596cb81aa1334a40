"""The `fsdwt` node."""

from collections.abc import Iterator
from typing import ClassVar

from pqiflow.dsp.wavelets.bands import harmonic_bank
from pqiflow.dsp.wavelets.filters import check_orthogonal
from pqiflow.node import Node
from pqiflow.nodes._frames import Decomposition, Window, without_tones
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
        if parts.remainder is None:
            yield parts
            return
        top_order = min(self.harmonics, parts.top_order)
        bank = self._bank(parts.f1, top_order, self.wavelet, parts.remainder.grid)
        yield parts.but(top_order=top_order, harmonics=bank.apply(parts.remainder))
