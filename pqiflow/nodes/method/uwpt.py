"""The `uwpt` node."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

from pqiflow.dsp.wavelets.bands import interharmonic_bank
from pqiflow.dsp.wavelets.filters import NARROW, check_orthogonal
from pqiflow.node import Node
from pqiflow.nodes._frames import Decomposition
from pqiflow.settings import setting

_NEGLIGIBLE = 2e-4  # of a channel's scale


class Uwpt(Node, name="uwpt"):
    """Separate each interharmonic's share of the remainder by an undecimated wavelet packet node.

    That share is the part of the interharmonic's change that its fitted tone does not follow.
    """

    takes = gives = (Decomposition,)
    memory_s: ClassVar[float] = 0.0

    wavelet: str = setting(NARROW, "the paper's narrow design, or another orthogonal wavelet")
    least_tone: float = setting(
        0.3, "a fainter interharmonic gets no share", unit="%", minimum=0, maximum=100
    )

    def prepare(self) -> None:
        check_orthogonal(self.wavelet)

    def process(self, frame: Decomposition) -> Iterator[Decomposition]:
        fit, remainder, bands = frame._fit, frame._remainder, None
        if fit and remainder and len(fit.interharmonics) and fit.remainder.peak > _NEGLIGIBLE:
            others = fit.interharmonics
            owned = fit.remainder.own_share(fit.measured, others) > _NEGLIGIBLE
            owned &= fit.measured.sizes[:, others] >= self.least_tone / 100
            if (sharing := owned.any(axis=0)).any():
                tones_hz = frame.interharmonics_hz
                shifts_hz = 0 * tones_hz if frame._shifts_hz is None else frame._shifts_hz
                bank = interharmonic_bank(
                    tones_hz[sharing], shifts_hz[sharing], frame.f1, self.wavelet, remainder.grid
                )
                bands = bank.apply(remainder)
                bands.phasors[~owned[:, sharing]] = 0
        yield replace(frame, _interharmonics=bands, _stage="uwpt")
