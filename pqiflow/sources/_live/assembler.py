"""Turn the columns of a stream into `Samples`, once its opening has shown what they are."""

import warnings
from datetime import datetime
from typing import Any

import numpy as np

from pqiflow.channels import choose_channels, clipping_warnings, field_warnings
from pqiflow.dsp.nominal import find_nominal_frequency, probe_spans
from pqiflow.errors import PqiflowError, PqiflowWarning
from pqiflow.frames import Floats, Samples, Supply
from pqiflow.recording import NO_MAINS, check_nominal_frequency
from pqiflow.sources._live.reader import Header

_OPENING_S = 0.4  # enough to find the nominal frequency and to check the connections
_LONGEST_OPENING_S = 10.0
_NO_MAINS_YET = (
    "The stream starts with no signal near 50 or 60 Hz. Unless the line is dead, check the "
    "channels, the sample rate and, for raw samples, the dtype."
)


class Assembler:
    """Choose, scale and number the samples. `choices` are options of `pqiflow.read`."""

    def __init__(
        self,
        header: Header,
        *,
        f0: float | None = None,
        start_time: datetime | None = None,
        **choices: Any,
    ) -> None:
        self._map = choose_channels(header.channels, **choices)
        self._fs, self._start_time = header.fs, start_time
        self._supply = None if f0 is None else self._supply_at(check_nominal_frequency(f0))
        self._opening: list[Floats] | None = []  # the first blocks, until they have been judged
        self._received = self._judged = 0

    def add(self, raw: Floats) -> Samples | None:
        """Take the next samples of every column, and return those that can be passed on."""
        start, self._received = self._received, self._received + raw.shape[1]
        if self._opening is not None:
            self._opening.append(raw)
            if self._received - self._judged >= _OPENING_S * self._fs:
                last = self._received >= _LONGEST_OPENING_S * self._fs
                if held := self._judge(self._opening, last=last):
                    return held
        return None if self._supply is None else Samples(self._supply, start, self._map.apply(raw))

    def finish(self) -> Samples | None:
        """Return the samples still held at the end of the stream."""
        return self._judge(self._opening, last=True) if self._opening else None

    def _judge(self, opening: list[Floats], *, last: bool) -> Samples | None:
        """Look for the mains in the opening, and return it if it was held back for that."""
        raw = np.concatenate(opening, axis=1)
        data, held = self._map.apply(raw), self._supply is None
        if self._supply is None:
            f0 = find_nominal_frequency(data[:, 0 if last else self._judged :], self._fs)
            self._judged = self._received
            if f0 is None:
                if last:
                    raise PqiflowError(f"{NO_MAINS} For raw samples, check the dtype too.")
                return None
            self._supply = self._supply_at(f0)
        elif find_nominal_frequency(data, self._fs) is None:
            warnings.warn(_NO_MAINS_YET, PqiflowWarning, stacklevel=1)
        self._opening = None
        self._warn(self._supply, raw[list(self._map.columns)], data)
        return Samples(self._supply, 0, data) if held else None

    def _warn(self, supply: Supply, chosen: Floats, data: Floats) -> None:
        spans = [slice(*span) for span in probe_spans(data.shape[1], supply.fs)]
        per_cycle = supply.fs / supply.f0
        for text in (
            *self._map.warnings,
            *field_warnings(supply, [data[:, span] for span in spans]),
            *clipping_warnings(self._map.names, [chosen[:, span] for span in spans], per_cycle),
        ):
            warnings.warn(text, PqiflowWarning, stacklevel=1)

    def _supply_at(self, f0: float) -> Supply:
        return self._map.supply(fs=self._fs, f0=f0, start_time=self._start_time)
