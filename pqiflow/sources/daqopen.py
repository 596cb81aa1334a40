"""The `daqopen` source."""

import json
import math
import warnings
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from pqiflow.channels import Channel
from pqiflow.errors import PqiflowError, PqiflowWarning
from pqiflow.frames import Floats
from pqiflow.recording import check_rate
from pqiflow.settings import setting
from pqiflow.sources._live.interleaved import deinterleave, number_type
from pqiflow.sources._live.reader import Chunk, Connection, Header
from pqiflow.sources._live.source import TIMEOUT_S, LiveSource
from pqiflow.sources._live.zeromq import messages


@dataclass(frozen=True)
class _Packet:
    header: Header
    number: int
    end_time: datetime
    data: Floats  # in each channel's unit, shaped (channels, samples)
    delays: list[int]  # samples by which each channel is later than the earliest

    @property
    def count(self) -> int:
        return self.data.shape[1]


class Daqopen(LiveSource, name="daqopen"):
    """Subscribe to a daqopen publisher, which describes its own channels, scales and rate."""

    address: str = setting("tcp://127.0.0.1:50001", "the publisher's address")
    timeout_s: float = TIMEOUT_S

    reconnect = True

    def prepare(self) -> None:
        self.sender = self.address
        self._previous: _Packet | None = None

    def connect(self) -> Connection:
        tail: Floats | None = None  # samples that wait for those of the delayed channels
        with closing(messages(self.address)) as received:
            for frames in received:
                if frames is None:
                    yield None
                    continue
                packet = self._decode(frames)
                lost = _lost_between(self._previous, packet, same_connection=tail is not None)
                longest = max(packet.delays)
                if tail is None or lost != 0:
                    data, lost = packet.data, None if lost is None else lost + longest
                else:
                    data = np.concatenate([tail, packet.data], axis=1)
                if (count := data.shape[1] - longest) <= 0:
                    raise PqiflowError(f"A packet from {self.address} is shorter than its delays.")
                tail = data[:, count:]
                aligned = [
                    row[at : at + count] for row, at in zip(data, packet.delays, strict=True)
                ]
                end_time = packet.end_time - timedelta(seconds=longest / packet.header.fs)
                yield Chunk(packet.header, np.array(aligned), lost, end_time)
                self._previous = packet  # only now, as the chunk may have been refused

    def _decode(self, frames: list[bytes]) -> _Packet:
        try:
            description, raw = frames
            return _parse(json.loads(description), raw, self.f0)
        except (
            ArithmeticError,
            AttributeError,
            LookupError,
            OSError,
            TypeError,
            ValueError,
        ) as error:
            raise PqiflowError(
                f"A message from {self.address} is not a daqopen packet "
                f"({type(error).__name__}: {error}). For bare samples, use the zeromq source."
            ) from error


def _parse(description: dict[str, Any], raw: bytes, f0: float | None) -> _Packet:
    info, columns = description["daq_info"], description["data_columns"]
    table = deinterleave(
        raw, number_type(description["dtype"]), math.prod(description["shape"][1:])
    )
    channels, rows, delays = [], [], []
    for name, channel in info["channel"].items():
        pin = channel.get("ai_pin") or name
        if pin not in columns or not channel.get("enabled", True):
            continue
        stages = (
            [channel, info["sensor"][channel["sensor"]]] if channel.get("sensor") else [channel]
        )
        row = table[columns[pin]]
        for stage in stages:
            row = row * stage.get("gain", 1.0) - stage.get("offset", 0.0)
        if any(stage.get("freq_response") or stage.get("phase_gain") for stage in stages):
            warnings.warn(
                f"The freq_response and phase_gain of channel {name!r} are not applied.",
                PqiflowWarning,
                stacklevel=1,
            )
        channels.append(Channel(name, stages[-1].get("unit", "V")))
        rows.append(row)
        delays.append(sum(int(stage.get("delay", 0)) for stage in stages))
    if not channels:
        raise ValueError("no channel's pin is among the data columns")
    return _Packet(
        Header(tuple(channels), check_rate(info["board"]["samplerate"], f0)),
        int(description["packet_num"]),
        datetime.fromtimestamp(description["timestamp"], UTC),
        np.array(rows),
        [delay - min(delays) for delay in delays],
    )


def _lost_between(
    previous: _Packet | None, packet: _Packet, *, same_connection: bool
) -> int | None:
    """Return how many samples are missing between two packets, or None if nothing tells."""
    if previous is None:
        return None
    skipped = packet.number - previous.number - 1
    elapsed_s = (packet.end_time - previous.end_time).total_seconds()
    by_number = skipped * packet.count
    by_time = round(elapsed_s * packet.header.fs) - packet.count
    # Numbers are exact where timestamps jitter, but a publisher that restarts counts anew.
    counting_on = same_connection or abs(by_number - by_time) < packet.count / 2
    if counting_on and (skipped == 0 or (skipped > 0 and packet.count == previous.count)):
        return by_number
    return by_time if by_time > 0 else None
