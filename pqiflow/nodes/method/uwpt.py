"""The `uwpt` node."""

from collections.abc import Iterator
from typing import ClassVar

from pqiflow.dsp.wavelets.bands import interharmonic_bank
from pqiflow.dsp.wavelets.filters import NARROW, check_orthogonal
from pqiflow.node import Node
from pqiflow.nodes._frames import Decomposition
from pqiflow.settings import setting


class Uwpt(Node, name="uwpt"):
    """Separate each interharmonic's share of the remainder by an undecimated wavelet packet node.

    That share is how the interharmonic changes within the window.
    """

    takes = gives = (Decomposition,)
    memory_s: ClassVar[float] = 0.0

    wavelet: str = setting(NARROW, "the paper's narrow design, or another orthogonal wavelet")
    least_tone: float = setting(
        0.3, "a fainter interharmonic is held steady", unit="%", minimum=0, maximum=100
    )

    def prepare(self) -> None:
        check_orthogonal(self.wavelet)

    def process(self, frame: Decomposition) -> Iterator[Decomposition]:
        if frame.tones is None or frame.remainder is None or not frame.tracks:
            yield frame
            return
        tones_hz, remainder = tuple(frame.tones.tuning.interharmonics_hz.tolist()), frame.remainder
        shifts_hz = frame.shifts_hz or (0.0,) * len(tones_hz)
        bank = interharmonic_bank(tones_hz, shifts_hz, frame.f1, self.wavelet, remainder.grid)
        bands = bank.apply(remainder)
        # Around a faint tone, what changes is more likely the neighbouring harmonic.
        bands.phasors[frame.tones.sizes[:, -len(tones_hz) :] < self.least_tone / 100] = 0
        yield frame.but(interharmonics=bands)
