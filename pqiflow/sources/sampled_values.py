"""The `sampled_values` source."""

from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pqiflow.errors import PqiflowError
from pqiflow.formats.sampled_values.packets import (
    CHANNELS,
    ETHER_TYPE,
    STANDARD_RATES_HZ,
    decode_frame,
    rate_from_wrap,
)
from pqiflow.recording import check_rate
from pqiflow.settings import setting
from pqiflow.sources._live.capture import capture
from pqiflow.sources._live.reader import Chunk, Connection, Header
from pqiflow.sources._live.source import TIMEOUT_S, LiveSource

_SURVEY_S = 0.1  # every stream on the network shows itself in this time
_LONGEST_SURVEY_S = 2.5  # the counter starts again twice in this time
_REORDERING_S = 0.02  # a sample that is this far behind is a late copy, as PRP and HSR make
_SOURCE_ADDRESS = slice(6, 12)


class _Instant(NamedTuple):
    stream: tuple[str, str]  # svID and the sender's address: factory svIDs are often alike
    arrival_s: float
    counter: int
    values: tuple[float, ...]


class SampledValues(LiveSource, name="sampled_values"):
    """Receive IEC 61850-9-2LE Sampled Values from a network interface, on Linux."""

    interface: str = setting(description="the network interface, such as eth1")
    sv_id: str | None = setting(None, "the stream's svID or sender's MAC address, among several")
    fs: float | None = setting(None, "sample rate; by default found from smpCnt", unit="Hz")
    timeout_s: float = TIMEOUT_S

    reconnect = True

    def prepare(self) -> None:
        self.sender = f"Sampled Values on {self.interface}"
        self._rate = None if self.fs is None else round(check_rate(self.fs))
        self._stream: tuple[str, str] | None = None
        self._last: _Instant | None = None

    def connect(self) -> Connection:
        instants: list[_Instant] = []
        with closing(capture(self.interface, ETHER_TYPE)) as batches:
            for frames in batches:
                instants += [
                    _Instant((sv_id, frame[_SOURCE_ADDRESS].hex(":")), arrival_s, counter, values)
                    for arrival_s, frame in frames
                    for sv_id, counter, values in decode_frame(frame)
                ]
                if self._stream is None and frames and instants:
                    self._survey(instants)
                if self._stream is not None and self._rate is not None:
                    yield from self._chunks(instants, self._rate)
                    instants = []
                yield None

    def _survey(self, instants: list[_Instant]) -> None:
        """Settle on a stream and its rate, as soon as the first frames allow."""
        heard_s = instants[-1].arrival_s - instants[0].arrival_s
        streams = sorted({instant.stream for instant in instants})
        wanted = [
            (sv_id, address)
            for sv_id, address in streams
            if self.sv_id is None or self.sv_id == sv_id or self.sv_id.lower() == address
        ]
        last_chance = heard_s > _LONGEST_SURVEY_S
        if heard_s < _SURVEY_S or not (wanted or last_chance):
            return
        if len(wanted) != 1:
            listed = ", ".join(f"{sv_id!r} from {address}" for sv_id, address in streams)
            raise PqiflowError(
                f"{self.interface} carries the streams {listed}. "
                "Choose one by its svID or address with sv_id (--sv-id)."
            )
        counters = [instant.counter for instant in instants if instant.stream == wanted[0]]
        self._rate = self._rate or _find_rate(counters, last_chance=last_chance)
        # A rate that was given is put to the test only by the end of a second.
        if self._rate and (last_chance or counters != sorted(counters)):
            self._stream = wanted[0]

    def _chunks(self, instants: list[_Instant], rate: int) -> Iterator[Chunk]:
        runs: list[tuple[int | None, list[_Instant]]] = []
        last = self._last
        for instant in instants:
            if instant.stream != self._stream:
                continue
            if instant.counter >= rate:
                raise PqiflowError(
                    f"smpCnt reaches {instant.counter}, so the rate is not {rate} Hz. Check fs."
                )
            step = 1 if last is None else _step(last, instant, rate)
            if -_REORDERING_S * rate <= step <= 0:
                continue
            if step != 1 or not runs:
                runs.append((step - 1 if step > 0 else None, []))
            runs[-1][1].append(instant)
            last = instant
        for lost, run in runs:
            data = np.array([instant.values for instant in run]).T
            end_time = datetime.fromtimestamp(run[-1].arrival_s + 1 / rate, UTC)
            yield Chunk(Header(CHANNELS, float(rate)), data, lost, end_time)
            self._last = run[-1]


def _step(earlier: _Instant, later: _Instant, rate: int) -> int:
    """Return how many samples apart two are: by the counter, and whole seconds by the clock."""
    counted = later.counter - earlier.counter
    return counted + rate * round(later.arrival_s - earlier.arrival_s - counted / rate)


def _find_rate(counters: list[int], *, last_chance: bool) -> int | None:
    for before, after in pairwise(counters):
        if after == 0 and before + 1 in STANDARD_RATES_HZ and before == max(counters):
            return before + 1
    if last_chance and (rate := rate_from_wrap(max(counters))):
        return rate
    if last_chance:
        raise PqiflowError(
            f"smpCnt counts up to {max(counters)}, which fits no standard rate. Give fs (--fs)."
        )
    return None
