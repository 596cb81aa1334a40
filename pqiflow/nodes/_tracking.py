"""The settings of the nodes that track tones."""

from typing import ClassVar

from pqiflow.dsp.tones.model import time_scale
from pqiflow.dsp.tones.search import SearchLimits
from pqiflow.dsp.tones.segments import Segmenter
from pqiflow.dsp.tones.tracker import ToneTracker
from pqiflow.frames import Supply
from pqiflow.node import Node
from pqiflow.settings import setting


class TrackingNode(Node):
    """A node that finds tones and follows them."""

    memory_s: ClassVar[float] = 4.5  # a close tone is measured over the last 3.3 s

    harmonics: int = setting(50, "highest order in the indices", minimum=1, maximum=500)
    interharmonics: int = setting(48, "most interharmonics at a time", minimum=0, maximum=100)
    least_tone: float = setting(0.1, "faintest interharmonic", unit="%", minimum=0.001, maximum=100)
    spacing_hz: float = setting(
        5.0,
        "a pair of tones nearer than this to a harmonic is its modulation (at 50 or 60 Hz)",
        unit="Hz",
        minimum=1,
        maximum=20,
    )
    least_step: float = setting(3.0, "smallest step", unit="%", minimum=0.01, maximum=100)

    def _segmenter(self, supply: Supply, *, cut_at_steps: bool) -> Segmenter:
        limits = SearchLimits(
            # Harmonics that the indices leave out would still disturb the others.
            harmonics=max(self.harmonics, 50),
            most_interharmonics=self.interharmonics,
            floor=self.least_tone / 100,
            spacing_hz=0.9 * self.spacing_hz / time_scale(supply.f0),  # a tone at the limit counts
        )
        return Segmenter(supply, ToneTracker(limits), self.least_step / 100, cut=cut_at_steps)
