"""Turn the columns of a stream into `Samples`, once its opening has shown what they are."""

import warnings
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pqiflow.channels import choose_channels
from pqiflow.dsp.nominal import find_nominal_frequency, holds_mains, probe_spans, speed_of
from pqiflow.errors import PqiflowError, PqiflowWarning
from pqiflow.frames import Floats, Samples, Supply, check_nominal_frequency
from pqiflow.recording import check_rate, no_mains_error
from pqiflow.sources._live.channel_watch import ChannelWatch
from pqiflow.sources._live.reader import Header
from pqiflow.sources._live.wiring_watch import WiringWatch

_OPENING_S = 0.4  # at 50 or 60 Hz, enough to find the nominal frequency and check the wiring
_LONGEST_OPENING_S = 10.0


class Assembler:
    """Choose, scale, number and check the samples. `choices` are options of `pqiflow.read`."""

    def __init__(
        self,
        header: Header,
        *,
        f0: float | None = None,
        start_time: datetime | None = None,
        **choices: Any,
    ) -> None:
        f0 = None if f0 is None else check_nominal_frequency(f0)
        self._map = choose_channels(header.channels, **choices)
        self._fs, self._start_time = check_rate(header.fs, f0), start_time
        self.supply = None if f0 is None else self._supply_at(f0)
        self._opening: list[Floats] = []  # the first blocks, until they have been judged
        self._opening_length = _OPENING_S / speed_of(f0) * self._fs
        self._received = self._judged = 0
        self._channels = ChannelWatch(self._map.names, self._fs)
        self._wiring: WiringWatch | None = None  # from the end of the opening

    def add(self, raw: Floats, arrived: NDArray[np.bool_] | None = None) -> Samples | None:
        """Take the next samples of every column, and return those that can be passed on.

        `arrived` is false at the instants that were lost on the way.
        """
        chosen = raw[list(self._map.columns)]
        start, self._received = self._received, self._received + raw.shape[1]
        self._channels.add(start, chosen, arrived)
        if self._wiring:
            self._wiring.add(chosen)
        else:
            self._opening.append(chosen)
            if self._received - self._judged >= self._opening_length:
                last = self._received >= _LONGEST_OPENING_S * self._fs
                if held := self._judge_opening(last=last):
                    return held
        return Samples(self.supply, start, self._map.convert(chosen)) if self.supply else None

    def finish(self) -> Samples | None:
        """Return the samples still held at the end of the stream."""
        return self._judge_opening(last=True) if self._opening else None

    def _judge_opening(self, *, last: bool) -> Samples | None:
        """Look for the mains in the opening, and return it if it was held back for that."""
        chosen = np.concatenate(self._opening, axis=1)
        data, held = self._map.convert(chosen), self.supply is None
        if self.supply is not None:
            self._check_mains(data, self.supply.f0)
        elif f0 := self._find_f0(data, last=last):
            self.supply = self._supply_at(f0)
        else:
            return None
        self._opening, self._wiring = [], WiringWatch(self._map, self.supply)
        self._wiring.check(self._pieces(chosen, self.supply.f0))
        return Samples(self.supply, 0, data) if held else None

    def _find_f0(self, data: Floats, *, last: bool) -> float | None:
        unjudged = data if last else data[:, self._judged :]
        f0 = find_nominal_frequency(unjudged, self._fs, self._map.voltages)
        self._judged = self._received
        if f0 is None and last:
            error = no_mains_error(self._pieces(data[: self._map.voltages or None]), self._fs)
            raise PqiflowError(f"{error} For raw samples, check the dtype too.")
        return f0

    def _check_mains(self, data: Floats, f0: float) -> None:
        if not holds_mains(self._pieces(data, f0), self._fs, f0):
            warnings.warn(
                f"The stream starts with no signal near {f0:g} Hz. Unless the line is dead, check "
                "f0, the channels, the sample rate and, for raw samples, the dtype.",
                PqiflowWarning,
                stacklevel=1,
            )

    def _pieces(self, rows: Floats, f0: float | None = None) -> list[Floats]:
        return [rows[:, start:stop] for start, stop in probe_spans(rows.shape[1], self._fs, f0)]

    def _supply_at(self, f0: float) -> Supply:
        return self._map.supply(fs=self._fs, f0=f0, start_time=self._start_time)
