"""The `filter` node."""

import numpy as np

from pqiflow.dsp import fir
from pqiflow.errors import PqiflowError
from pqiflow.frames import Floats, Supply
from pqiflow.nodes.basic._filtering import FirNode
from pqiflow.settings import setting

_NOTCH_WIDTH_HZ = 5.0
_TRANSITION_SHARE = 0.2  # of the lowest edge
_NARROWEST_TRANSITION_HZ = 0.25  # a filter is about 5 / transition_hz seconds long
_FREQUENCIES_OF_KIND = {"low-pass": [1], "high-pass": [1], "band-pass": [2], "notch": [1, 2]}


class Filter(FirNode, name="filter"):
    """Filter the samples: low-pass, high-pass, band-pass or notch.

    The filter shifts no phase and moves no event. It rejects the stop band by about 80 dB. At an
    edge the gain is one half, and the transition band is centred there. A notch at one frequency
    removes a band that is as wide as the transition band.
    """

    kind: str = setting(description="the kind of filter", choices=tuple(_FREQUENCIES_OF_KIND))
    frequency_hz: float | list[float] = setting(
        description="the edge, the two edges of a band, or the middle of a notch",
        unit="Hz",
        minimum=1,
        maximum=1e6,
    )
    transition_hz: float | None = setting(
        None,
        "width of the transition band; by default 5 Hz for a notch, else 20 % of the lowest edge",
        unit="Hz",
        minimum=_NARROWEST_TRANSITION_HZ,
    )

    def prepare(self) -> None:
        super().prepare()
        given = np.atleast_1d(self.frequency_hz).tolist()
        counts = _FREQUENCIES_OF_KIND[self.kind]
        if len(given) not in counts or given != sorted(set(given)):
            words = {1: "one number", 2: "a list of two rising edges, such as [100, 400]"}
            wanted = " or ".join(words[count] for count in counts)
            raise PqiflowError(f"for a {self.kind} filter, frequency_hz is {wanted}.")
        if self.kind == "notch" and len(given) == 1:
            self._transition_hz = self.transition_hz or _NOTCH_WIDTH_HZ
            self._edges_hz = [given[0] - self._transition_hz, given[0] + self._transition_hz]
        else:
            usual_hz = _NOTCH_WIDTH_HZ if self.kind == "notch" else _TRANSITION_SHARE * given[0]
            usual_hz = min([usual_hz, *np.diff(given) / 2])
            self._transition_hz = self.transition_hz or max(usual_hz, _NARROWEST_TRANSITION_HZ)
            self._edges_hz = given
        if self._transition_hz > min([2 * self._edges_hz[0], *np.diff(self._edges_hz)]):
            raise PqiflowError(
                f"a transition band of {self._transition_hz:g} Hz does not fit at "
                f"{self.frequency_hz} Hz. Give a smaller transition_hz or a wider band."
            )

    def _taps_for(self, supply: Supply) -> Floats:
        highest_hz = self._edges_hz[-1] + self._transition_hz / 2
        if highest_hz > supply.fs / 2:
            raise PqiflowError(
                f"the transition band reaches {highest_hz:g} Hz, but half the sample rate is "
                f"{supply.fs / 2:g} Hz. Give a lower frequency_hz or a smaller transition_hz."
            )
        passes_dc = self.kind in ("low-pass", "notch")
        return fir.band_taps(self._edges_hz, self._transition_hz, passes_dc=passes_dc, fs=supply.fs)
