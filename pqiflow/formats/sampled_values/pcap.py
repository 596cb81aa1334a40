"""IEC 61850-9-2LE Sampled Values in a pcap or pcapng capture."""

import struct
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import IO

import numpy as np

from pqiflow.errors import PqiflowError
from pqiflow.formats.contents import Contents, MemoryStore
from pqiflow.formats.limits import check_channel_count, check_unpacked_size, longest_record
from pqiflow.formats.sampled_values.packets import (
    CHANNELS,
    STANDARD_RATES_HZ,
    decode_frame,
    rate_from_wrap,
)
from pqiflow.formats.time_axis.timeline import Timeline
from pqiflow.frames import Floats

_Packet = tuple[float, int, bytes]  # time in seconds since 1970, link type, bytes

_ETHER_TYPE_AT = {1: 12, 113: 14}  # by link type: Ethernet, and Linux's "any" interface
_PCAP_TICKS_S = {0xA1B2C3D4: 1e-6, 0xA1B23C4D: 1e-9}
_SECTION, _INTERFACE, _SIMPLE_PACKET, _PACKET = 0x0A0D0D0A, 1, 3, 6  # pcapng's block types
_TICK_OPTION = 9
_LARGEST_PACKET = 1 << 24
_MOST_REORDERED = 64  # samples
_NO_RATE = (
    "Its counter never starts again, and its packets do not come at a standard pace "
    "(4000 a second on 50 Hz mains, 4800 on 60 Hz)."
)


class _CutShortError(Exception):
    """The capture ends, or stops making sense, inside a packet."""


@dataclass
class _Stream:
    """What one merging unit sent."""

    times_s: array = field(default_factory=lambda: array("d"))
    counts: array = field(default_factory=lambda: array("d"))
    values: array = field(default_factory=lambda: array("d"))


def read_capture(path: Path, encoding: str | None = None) -> Contents:
    """Read every stream of Sampled Values. Time comes from their counters."""
    streams: dict[str, _Stream] = defaultdict(_Stream)
    warnings = []
    with path.open("rb") as file:
        try:
            for time_s, link_type, frame in _packets(file):
                for asdu in decode_frame(frame, _ETHER_TYPE_AT.get(link_type, 12)):
                    stream = streams[asdu.sv_id]
                    stream.times_s.append(time_s)
                    stream.counts.append(asdu.counter)
                    stream.values.extend(asdu.values)
        except _CutShortError:
            warnings.append("The file is truncated or damaged: it ends inside a packet.")
    # A lone frame is a damaged name, not a stream.
    streams = {name: stream for name, stream in streams.items() if len(stream.counts) > 2}
    if not streams:
        raise PqiflowError(
            "It holds no IEC 61850-9-2LE Sampled Values (EtherType 0x88BA, with four currents "
            "and four voltages)."
        )
    check_channel_count(len(CHANNELS) * len(streams))
    first = max(streams.values(), key=lambda stream: len(stream.counts))
    rate_hz = _rate_of(first)
    if others := [name for name, s in streams.items() if _rate_of(s) not in (rate_hz, None)]:
        warnings.append(f"Streams at another rate are left out: {', '.join(map(repr, others))}.")
    streams = {name: stream for name, stream in streams.items() if name not in others}

    values, start_s = _on_one_axis(list(streams.values()), first, rate_hz)
    prefixes = [f"{name} " for name in streams] if len(streams) > 1 else [""]
    return Contents(
        format="IEC 61850-9-2LE capture",
        channels=[replace(c, name=prefix + c.name) for prefix in prefixes for c in CHANNELS],
        store=MemoryStore(list(values)),
        timeline=Timeline.at_rate(values.shape[1], rate_hz) if rate_hz else None,
        no_timeline=_NO_RATE,
        start_time=datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=start_s)
        if 1e8 < start_s < 5e9
        else None,
        warnings=warnings,
    )


def _wrap_of(counts: Floats) -> int | None:
    """Return the count at which the counter starts again, if it does."""
    before_wrap = counts[:-1][np.diff(counts) < -_MOST_REORDERED]
    if not len(before_wrap):
        return None
    last = int(np.quantile(before_wrap, 0.9, method="lower"))
    return rate_from_wrap(last) or last + 1


def _rate_of(stream: _Stream) -> int | None:
    counts, times_s = np.array(stream.counts), np.array(stream.times_s)
    wrap = _wrap_of(counts)
    if wrap in STANDARD_RATES_HZ:
        return wrap
    advance = _steps(counts, wrap).sum()
    paced = (r for r in STANDARD_RATES_HZ if abs(advance - r * np.ptp(times_s)) < 0.03 * advance)
    return next(paced, None)


def _steps(counts: Floats, wrap: int | None) -> Floats:
    steps = np.diff(counts)
    early = min(_MOST_REORDERED, wrap // 4) if wrap else 0
    return (steps + early) % wrap - early if wrap else steps


def _places(stream: _Stream, rate_hz: int | None) -> np.ndarray:
    """Return each sample's number, counted from the stream's first."""
    counts, pauses_s = np.array(stream.counts), np.diff(stream.times_s)
    wrap = _wrap_of(counts) or rate_hz
    steps = _steps(counts, wrap)
    if rate_hz and wrap == rate_hz:
        # The counter cannot show whole seconds that were lost; only the capture's clock can.
        lost_s = np.rint(pauses_s - steps / rate_hz).clip(0)
        steps += rate_hz * lost_s * ((steps != 1) | (abs(pauses_s - lost_s) < 0.02))
    return np.append(0, np.cumsum(steps))


def _on_one_axis(
    streams: list[_Stream], first: _Stream, rate_hz: int | None
) -> tuple[Floats, float]:
    """Return every stream's channels, with NaN for lost samples, and the time of the first."""
    places = []
    for stream in streams:
        offset = stream.counts[0] - first.counts[0]
        if rate_hz:
            offset += rate_hz * round(stream.times_s[0] - first.times_s[0] - offset / rate_hz)
        places.append(offset + _places(stream, rate_hz))
    earliest = min(own.min() for own in places)
    length = max(own.max() for own in places) - earliest + 1
    if length * len(streams) > longest_record(sum(map(len, places))):
        raise PqiflowError(
            "Its counters or packet times jump so far that it would be nearly all gap."
        )
    check_unpacked_size(8 * len(CHANNELS) * len(streams) * int(length))
    values = np.full((len(streams), len(CHANNELS), int(length)), np.nan)
    for rows, stream, own in zip(values, streams, places, strict=True):
        rows[:, (own - earliest).astype(int)] = np.frombuffer(stream.values).reshape(len(own), -1).T
    return values.reshape(-1, int(length)), min(stream.times_s[0] for stream in streams)


def _packets(file: IO[bytes]) -> Iterator[_Packet]:
    magic = file.read(4)
    file.seek(0)
    if int.from_bytes(magic) == _SECTION:
        return _pcapng_packets(file)
    for order in "<>":
        if tick_s := _PCAP_TICKS_S.get(struct.unpack(f"{order}I", magic.ljust(4))[0]):
            return _pcap_packets(file, order, tick_s)
    raise PqiflowError("It is not a pcap or pcapng capture.")


def _take(file: IO[bytes], size: int) -> bytes:
    if not 0 <= size <= _LARGEST_PACKET or len(data := file.read(size)) < size:
        raise _CutShortError
    return data


def _pcap_packets(file: IO[bytes], order: str, tick_s: float) -> Iterator[_Packet]:
    (link_type,) = struct.unpack(f"{order}20xI", _take(file, 24))
    header = struct.Struct(f"{order}III4x")
    while start := file.read(1):
        seconds, ticks, size = header.unpack(start + _take(file, header.size - 1))
        yield seconds + ticks * tick_s, link_type & 0xFFFF, _take(file, size)


def _pcapng_packets(file: IO[bytes]) -> Iterator[_Packet]:
    order = "<"
    interfaces: list[tuple[int, float]] = []  # link type, and the length of a tick in seconds
    while start := file.read(1):
        head = start + _take(file, 11)
        if int.from_bytes(head[:4]) == _SECTION:
            order, interfaces = "<" if head[8] == 0x4D else ">", []
        kind, size = struct.unpack_from(f"{order}II", head)
        body = head[8:] + _take(file, size - 12)
        try:
            if kind == _INTERFACE:
                link_type = struct.unpack_from(f"{order}H", body)[0]
                interfaces.append((link_type, _tick_s(body[8:-4], order)))
            elif kind == _PACKET:
                number, high, low, length = struct.unpack_from(f"{order}IIII", body)
                link_type, tick_s = interfaces[number]
                yield (high << 32 | low) * tick_s, link_type, body[20 : 20 + length]
            elif kind == _SIMPLE_PACKET:
                yield 0.0, interfaces[0][0], body[4:-4]
        except (IndexError, struct.error):
            raise _CutShortError from None


def _tick_s(options: bytes, order: str) -> float:
    at = 0
    while at + 4 < len(options):
        code, size = struct.unpack_from(f"{order}HH", options, at)
        if code == _TICK_OPTION:
            exponent = options[at + 4]
            return 2.0 ** -(exponent & 0x7F) if exponent & 0x80 else 10.0**-exponent
        at += 4 + -(-size // 4) * 4
    return 1e-6
