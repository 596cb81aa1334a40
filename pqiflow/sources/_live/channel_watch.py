"""Log when a channel starts to send NaN, and when its values are back."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pqiflow.frames import Floats

_LONGEST_PROOF_S = 60.0

log = logging.getLogger("pqiflow")


@dataclass
class _Channel:
    name: str
    missing: int = 0  # samples in the failure that has not ended yet
    stop: int = 0  # the sample after the last missing one
    # Sound signal that ends a failure. It grows, so that a loose contact does not fill the log.
    proof_s: float = 1.0


class ChannelWatch:
    """Follow each channel of one stream."""

    def __init__(self, names: Sequence[str], fs: float) -> None:
        self._channels, self._fs = [_Channel(name) for name in names], fs

    def add(self, start: int, chosen: Floats, arrived: NDArray[np.bool_] | None) -> None:
        """Take a block. Instants that never arrived are told of elsewhere, as lost or dropped."""
        finite = np.isfinite(chosen)
        if finite.all() and not any(channel.missing for channel in self._channels):
            return
        missing = ~finite if arrived is None else ~finite & arrived
        for channel, lacks, has in zip(self._channels, missing, finite, strict=True):
            if (places := start + np.flatnonzero(lacks)).size:
                self._note_missing(channel, places)
            sound_s = (start + chosen.shape[1] - channel.stop) / self._fs
            if channel.missing and has[-1:].any() and sound_s >= channel.proof_s:
                self._note_return(channel)

    def _note_missing(self, channel: _Channel, places: NDArray[np.intp]) -> None:
        if not channel.missing:
            log.warning(
                "The channel %r sends NaN or infinite values from %.3f s on. "
                "The indices that need it are empty until it is back.",
                channel.name,
                places[0] / self._fs,
            )
        channel.missing += len(places)
        channel.stop = int(places[-1]) + 1

    def _note_return(self, channel: _Channel) -> None:
        log.info(
            "The channel %r is back since %.3f s. It missed %d sample(s).",
            channel.name,
            channel.stop / self._fs,
            channel.missing,
        )
        channel.missing, channel.proof_s = 0, min(2 * channel.proof_s, _LONGEST_PROOF_S)
