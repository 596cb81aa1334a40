"""Give each interharmonic an identity that lasts from window to window."""

from typing import NamedTuple

from pqiflow.frames import Floats

_REACH_HZ = 2.2  # under half the least spacing, so that two tones never claim one track
_PATIENCE_S = 1.0  # a tone may go unseen this long, as it does through a fault


class Track(NamedTuple):
    """An interharmonic's identity, and its frequency in one window."""

    number: int
    hz: float


class Tracks:
    """Numbers interharmonics from 1, in the order in which they appear."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[float, float]] = {}  # frequency and time, by track
        self._count = 0

    def name(self, tones_hz: Floats, time_s: float) -> tuple[Track, ...]:
        """Return the track of each tone seen at `time_s`."""
        free = {track: at for track, at in self._seen.items() if time_s - at[1] <= _PATIENCE_S}
        claimed: dict[int, tuple[float, float]] = {}
        for hz in tones_hz.tolist():
            track = next((known for known, at in free.items() if abs(hz - at[0]) <= _REACH_HZ), 0)
            if track:
                del free[track]
            else:
                track = self._count = self._count + 1
            claimed[track] = hz, time_s
        self._seen = claimed | free
        return tuple(Track(number, hz) for number, (hz, _) in claimed.items())
