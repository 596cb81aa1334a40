"""The `sampled_values` source."""

import logging
import time
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pqiflow.errors import PqiflowError
from pqiflow.formats.sampled_values.bridging import REACH, bridge, longest_loss
from pqiflow.formats.sampled_values.data_set import (
    check_usual_layout,
    decode_values,
    parse_layout,
    wrong_size,
)
from pqiflow.formats.sampled_values.packets import (
    ETHER_TYPE,
    STANDARD_RATES_HZ,
    Stream,
    decode_frame,
    rate_from_wrap,
)
from pqiflow.frames import Floats
from pqiflow.recording import check_rate
from pqiflow.settings import setting
from pqiflow.sources._live.capture import capture
from pqiflow.sources._live.reader import Chunk, Connection, Header
from pqiflow.sources._live.source import TIMEOUT_S, LiveSource

_SURVEY_S = 0.1  # every stream on the network shows itself in this time
_LONGEST_SURVEY_S = 2.5  # the counter starts again twice in this time
_REORDERING_S = 0.02  # a sample that is this far behind is a late copy, as PRP and HSR make
_REPEAT_WARNING_S = 600.0
_TO_USE_TEST_DATA = "To analyse test data, give its sender's address with sv_id (--sv-id)."

log = logging.getLogger("pqiflow")


class _Instant(NamedTuple):
    stream: Stream
    counter: int
    data: bytes
    arrival_s: float
    samples_in_frame: int


_Run = list[_Instant | None]  # consecutive samples, with None for one that was lost


class SampledValues(LiveSource, name="sampled_values"):
    """Receive IEC 61850-9-2 Sampled Values from a network interface, on Linux."""

    interface: str = setting(description="the network interface, such as eth1")
    sv_id: str | None = setting(None, "the stream's svID or sender's MAC address, among several")
    layout: str | None = setting(None, "currents and voltages in the data set, such as 'I6U2'")
    fs: float | None = setting(None, "sample rate; by default found from smpCnt", unit="Hz")
    timeout_s: float = TIMEOUT_S

    reconnect = True

    def prepare(self) -> None:
        self.sender = f"Sampled Values on {self.interface}"
        self._channels = parse_layout(self.layout)
        self._rate = None if self.fs is None else round(check_rate(self.fs))
        self._stream: Stream | None = None
        self._takes_test_data = False
        self._sent: _Run = []  # the latest samples that were passed on
        self._warned_at_s: dict[str, float] = {}

    def connect(self) -> Connection:
        instants: list[_Instant] = []
        with closing(capture(self.interface, ETHER_TYPE)) as batches:
            for frames in batches:
                for arrival_s, frame in frames:
                    asdus = decode_frame(frame)
                    instants += [_Instant(*asdu, arrival_s, len(asdus)) for asdu in asdus]
                if self._stream is None and frames and instants:
                    self._survey(instants)
                if self._stream is not None and self._rate is not None:
                    yield from self._chunks(instants, self._stream, self._rate)
                yield None

    def _survey(self, instants: list[_Instant]) -> None:
        """Settle on a stream and its rate, as soon as the first frames allow."""
        heard_s = instants[-1].arrival_s - instants[0].arrival_s
        last_chance = heard_s > _LONGEST_SURVEY_S
        if heard_s < _SURVEY_S:
            return
        if not (stream := self._choose(sorted({i.stream for i in instants}), last_chance)):
            return
        if stream.values != len(self._channels):
            raise wrong_size(stream.values, self._channels, self.layout)
        own = [instant for instant in instants if instant.stream == stream]
        counters = [instant.counter for instant in own]
        self._rate = self._rate or _find_rate(counters, last_chance=last_chance)
        # A rate that was given is put to the test only by the end of a second.
        if not self._rate or not (last_chance or counters != sorted(counters)):
            return
        values, is_test = decode_values(b"".join(i.data for i in own), self._channels)
        if not self.layout:
            for doubt in check_usual_layout(values, self._rate, own[0].samples_in_frame):
                self._warn(doubt)
        is_all_test = stream.is_simulated or is_test.any(axis=0).all()
        if is_all_test and self._is_named_by_address(stream):
            self._takes_test_data = True
            self._warn(f"The stream {stream} is marked as test data, so it is no measurement.")
        self._stream = stream

    def _choose(self, streams: list[Stream], last_chance: bool) -> Stream | None:
        named = [
            s for s in streams if self.sv_id in (None, s.sv_id) or self._is_named_by_address(s)
        ]
        wanted = [stream for stream in named if not stream.is_simulated]
        wanted = wanted or [stream for stream in named if self._is_named_by_address(stream)]
        if len(wanted) == 1 or not (wanted or last_chance):
            return wanted[0] if wanted else None
        listed = ", ".join(f"{s} (test data)" if s.is_simulated else str(s) for s in streams)
        advice = "Choose one by its svID or address with sv_id (--sv-id)."
        raise PqiflowError(
            f"{self.interface} carries the streams {listed}. "
            f"{_TO_USE_TEST_DATA if named and not wanted else advice}"
        )

    def _is_named_by_address(self, stream: Stream) -> bool:
        return (self.sv_id or "").lower().replace("-", ":") == stream.address

    def _chunks(self, instants: list[_Instant], stream: Stream, rate: int) -> Iterator[Chunk]:
        """Pass on `instants`, and leave in the list only those that must wait for more."""
        for other in {instant.stream for instant in instants} - {stream}:
            if other.is_simulated and other.sv_id == stream.sv_id:
                self._warn(f"The stream {other} is marked as test data, and is left out.")
        last = self._sent[-1] if self._sent else None
        runs = _runs([instant for instant in instants if instant.stream == stream], last, rate)
        instants.clear()
        reach = REACH + longest_loss(rate)
        for lost, run in runs:
            before, ready = self._sent if lost == 0 else [], len(run)
            if run is runs[-1][1] and None in run[-REACH:]:
                # Bridging needs the samples that follow a loss.
                ready = max((at + 1 for at, i in enumerate(run[:-reach]) if i), default=0)
                instants += filter(None, run[ready:])
            if ready and (latest := run[ready - 1]):
                data = self._decode([*before, *run], slice(len(before), len(before) + ready), rate)
                end_time = datetime.fromtimestamp(latest.arrival_s + 1 / rate, UTC)
                yield Chunk(Header(self._channels, float(rate)), data, lost, end_time)
                self._sent = [*before, *run[:ready]][-reach:]

    def _decode(self, run: _Run, wanted: slice, rate: int) -> Floats:
        """Return the values of the wanted samples. The others help to bridge the lost ones."""
        is_lost = np.array([instant is None for instant in run])
        values, is_test = decode_values(b"".join(i.data for i in run if i), self._channels)
        if is_test.any() and not self._takes_test_data:
            values[is_test] = np.nan
            self._warn(f"Samples that are marked as test data are left out. {_TO_USE_TEST_DATA}")
        data = np.full((len(values), len(run)), np.nan)
        data[:, ~is_lost] = values
        if bridge(data, is_lost, rate)[wanted].any():
            self._warn("Losses of up to 1 ms are interpolated. They still count as lost.")
        self.health.lost_s += np.count_nonzero(is_lost[wanted]) / rate
        return data[:, wanted]

    def _warn(self, text: str) -> None:
        now_s = time.monotonic()
        if now_s - self._warned_at_s.get(text, -np.inf) > _REPEAT_WARNING_S:
            self._warned_at_s[text] = now_s
            log.warning(text)


def _runs(
    instants: list[_Instant], last: _Instant | None, rate: int
) -> list[tuple[int | None, _Run]]:
    """Cut a stream at its long losses. Each run comes with the count of samples lost before it."""
    runs: list[tuple[int | None, _Run]] = []
    for instant in instants:
        if instant.counter >= rate:
            raise PqiflowError(
                f"smpCnt reaches {instant.counter}, so the rate is not {rate} Hz. Check fs."
            )
        lost = 0 if last is None else _step(last, instant, rate) - 1
        if -_REORDERING_S * rate <= lost + 1 <= 0:
            continue
        if not 0 <= lost <= longest_loss(rate):
            runs.append((lost if lost > 0 else None, [instant]))
        else:
            runs = runs or [(0, [])]
            runs[-1][1].extend([*[None] * lost, instant])
        last = instant
    return runs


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
