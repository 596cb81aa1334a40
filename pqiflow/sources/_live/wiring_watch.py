"""Check the connections of a live stream for as long as it runs."""

import warnings

import numpy as np

from pqiflow.channels import clipping_warnings, field_warnings
from pqiflow.channels.mapping import ChannelMap
from pqiflow.dsp.nominal import holds_mains
from pqiflow.errors import PqiflowWarning
from pqiflow.frames import Floats, Supply

_PIECE_CYCLES = 10
_PIECES_A_CHECK = 5  # spread over seconds, so that a fault is not taken for a wrong connection
_EARLY_PIECES = 60
_EARLY_PAUSE_CYCLES, _LATER_PAUSE_CYCLES = 40, 490


class WiringWatch:
    """Warn once of each mistake. A line may be dead, or carry no load, when the run starts."""

    def __init__(self, channels: ChannelMap, supply: Supply) -> None:
        self._map, self._supply = channels, supply
        self._per_cycle = supply.fs / supply.f0
        self._told: set[str] = set()
        self._pieces: list[Floats] = []
        self._begun: Floats = np.empty((len(channels.columns), 0))  # of the next piece
        self._pause = self._taken = 0

    def add(self, chosen: Floats) -> None:
        """Take the next samples of the chosen columns, as they were received."""
        size = round(_PIECE_CYCLES * self._per_cycle)
        while self._pause < chosen.shape[1]:
            stop = self._pause + size - self._begun.shape[1]
            self._begun = np.concatenate([self._begun, chosen[:, self._pause : stop]], axis=1)
            chosen, self._pause = chosen[:, stop:], 0
            if self._begun.shape[1] == size:
                self._take_piece()
        self._pause -= chosen.shape[1]

    def check(self, pieces: list[Floats]) -> None:
        """Warn of what most of these pieces show."""
        for text in (
            *self._map.warnings,
            *field_warnings(self._supply, map(self._map.convert, pieces)),
            *clipping_warnings(self._map.names, pieces, self._per_cycle),
        ):
            if text not in self._told:
                self._told.add(text)
                warnings.warn(text, PqiflowWarning, stacklevel=1)

    def _take_piece(self) -> None:
        piece, self._begun = self._begun, self._begun[:, :0]
        self._taken += 1
        cycles = _EARLY_PAUSE_CYCLES if self._taken < _EARLY_PIECES else _LATER_PAUSE_CYCLES
        self._pause = round(cycles * self._per_cycle)
        if holds_mains([piece], self._supply.fs, self._supply.f0):
            self._pieces.append(piece)
        if len(self._pieces) == _PIECES_A_CHECK:
            self.check(self._pieces)
            self._pieces = []
