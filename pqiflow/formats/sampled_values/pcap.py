"""The packets in a pcap or pcapng file."""

import struct
from collections.abc import Iterator
from typing import IO

from pqiflow.errors import PqiflowError

_Packet = tuple[float, int, bytes]  # time in seconds since 1970, link type, bytes

_LINUX_ANY, _LINUX_ANY_2 = 113, 276  # the link types of `tcpdump -i any`
_PCAP_TICKS_S = {0xA1B2C3D4: 1e-6, 0xA1B23C4D: 1e-9}
_SECTION, _INTERFACE, _SIMPLE_PACKET, _PACKET = 0x0A0D0D0A, 1, 3, 6  # pcapng's block types
_TICK_OPTION = 9
_LARGEST_PACKET = 1 << 24


class CutShortError(Exception):
    """The capture ends, or stops making sense, inside a packet."""


def ethernet_frames(file: IO[bytes]) -> Iterator[tuple[float, bytes]]:
    """Yield each packet as an Ethernet frame, with its time in seconds since 1970."""
    for time_s, link_type, data in _packets(file):
        if link_type == _LINUX_ANY:
            yield time_s, data[:12] + data[14:]
        elif link_type == _LINUX_ANY_2:
            yield time_s, bytes(6) + data[12:18] + data[:2] + data[20:]
        else:
            yield time_s, data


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
        raise CutShortError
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
            raise CutShortError from None


def _tick_s(options: bytes, order: str) -> float:
    at = 0
    while at + 4 < len(options):
        code, size = struct.unpack_from(f"{order}HH", options, at)
        if code == _TICK_OPTION:
            exponent = options[at + 4]
            return 2.0 ** -(exponent & 0x7F) if exponent & 0x80 else 10.0**-exponent
        at += 4 + -(-size // 4) * 4
    return 1e-6
