"""Decode IEC 61850-9-2LE Sampled Values from Ethernet frames."""

import math
import struct
from collections.abc import Iterator
from typing import NamedTuple

from pqiflow.channels import Channel

ETHER_TYPE = 0x88BA
CHANNELS = tuple(Channel(letter + phase, unit) for letter, unit in ("IA", "UV") for phase in "abcn")
STANDARD_RATES_HZ = (4000, 4800, 5760, 12800, 14400, 15360, 96000)

_VLAN_TYPES = (b"\x81\x00", b"\x88\xa8")
_HSR_TYPE = b"\x89\x2f"
_DATA_SET = struct.Struct(">" + "iI" * len(CHANNELS))  # a value, then its quality word
_UNITS = (0.001,) * 4 + (0.01,) * 4  # 1 mA and 10 mV
_VALIDITY_BITS, _INVALID = 0b11, (0b01, 0b10)  # the two editions disagree on which is "invalid"
_PDU, _ASDU_LIST, _ASDU, _SV_ID, _SMP_CNT, _SAMPLES = 0x60, 0xA2, 0x30, 0x80, 0x82, 0x87


class Asdu(NamedTuple):
    """One instant of one stream."""

    sv_id: str
    counter: int  # smpCnt, which starts again each second
    values: tuple[float, ...]  # in A and V, in the order of CHANNELS; NaN if marked invalid


def decode_frame(frame: bytes, type_at: int = 12) -> list[Asdu]:
    """Return the samples in a frame: none if it is other traffic, or is damaged.

    `type_at` is the place of the EtherType, which follows the two addresses in plain Ethernet.
    """
    while (ether_type := frame[type_at : type_at + 2]) in (*_VLAN_TYPES, _HSR_TYPE):
        type_at += 6 if ether_type == _HSR_TYPE else 4
    if int.from_bytes(ether_type) != ETHER_TYPE:
        return []
    try:
        # The EtherType is followed by APPID, a length and two reserved words.
        tag, pdu = next(_elements(frame[type_at + 10 :]))
        listed = dict(_elements(pdu))[_ASDU_LIST] if tag == _PDU else b""
        return [_decode_asdu(body) for tag, body in _elements(listed) if tag == _ASDU]
    except (IndexError, KeyError, StopIteration, struct.error):
        return []


def rate_from_wrap(last_count: int) -> int | None:
    """Return the standard rate of a counter that started again after `last_count`, if any.

    The last few counts of the second may have been lost.
    """
    return next((rate for rate in STANDARD_RATES_HZ if 0.9 * rate <= last_count < rate), None)


def _decode_asdu(body: bytes) -> Asdu:
    fields = dict(_elements(body))
    words = _DATA_SET.unpack(fields[_SAMPLES])
    values = [
        math.nan if quality & _VALIDITY_BITS in _INVALID else value * unit
        for value, quality, unit in zip(words[::2], words[1::2], _UNITS, strict=True)
    ]
    counter = int.from_bytes(fields[_SMP_CNT][-4:])
    return Asdu(fields[_SV_ID].decode("ascii", "replace"), counter, tuple(values))


def _elements(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield the tag and the contents of each BER element."""
    at = 0
    while at < len(data):
        tag, size = data[at], data[at + 1]
        at += 2
        if size & 0x80:
            digits = size & 0x7F
            size = int.from_bytes(data[at : at + digits])
            at += digits
        if at + size > len(data):
            raise IndexError("an element runs past the end of its frame")
        yield tag, data[at : at + size]
        at += size
