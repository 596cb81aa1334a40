"""Decode IEC 61850-9-2 Sampled Values from Ethernet frames."""

from collections.abc import Iterator
from typing import NamedTuple

from pqiflow.formats.sampled_values.data_set import VALUE_BYTES

ETHER_TYPE = 0x88BA
STANDARD_RATES_HZ = (4000, 4800, 5760, 12800, 14400, 15360, 96000)

_SOURCE_ADDRESS = slice(6, 12)
_VLAN_TYPES = (b"\x81\x00", b"\x88\xa8")
_HSR_TYPE = b"\x89\x2f"
_SIMULATE_BIT = 0x80  # in the first reserved byte
_PDU, _ASDU_LIST, _ASDU, _SV_ID, _SMP_CNT, _SAMPLES = 0x60, 0xA2, 0x30, 0x80, 0x82, 0x87


class Stream(NamedTuple):
    """What tells one sender's samples from another's. Many units keep the factory's svID."""

    sv_id: str
    address: str
    is_simulated: bool  # a test set sends it in place of the real stream
    values: int  # in each sample

    def __str__(self) -> str:
        return f"{self.sv_id!r} from {self.address}"


class Asdu(NamedTuple):
    """One instant of one stream."""

    stream: Stream
    counter: int  # smpCnt, which starts again each second
    data: bytes  # the data set


def decode_frame(frame: bytes) -> list[Asdu]:
    """Return the samples in an Ethernet frame: none if it is other traffic, or is damaged."""
    type_at = _SOURCE_ADDRESS.stop
    while (ether_type := frame[type_at : type_at + 2]) in (*_VLAN_TYPES, _HSR_TYPE):
        type_at += 6 if ether_type == _HSR_TYPE else 4
    if int.from_bytes(ether_type) != ETHER_TYPE:
        return []
    try:
        # The EtherType is followed by APPID, a length and two reserved words.
        sender = frame[_SOURCE_ADDRESS].hex(":"), bool(frame[type_at + 6] & _SIMULATE_BIT)
        tag, pdu = next(_elements(frame[type_at + 10 :]))
        listed = dict(_elements(pdu))[_ASDU_LIST] if tag == _PDU else b""
        return [_decode_asdu(body, *sender) for tag, body in _elements(listed) if tag == _ASDU]
    except (IndexError, KeyError, StopIteration):
        return []


def rate_from_wrap(last_count: int) -> int | None:
    """Return the standard rate of a counter that started again after `last_count`, if any.

    The last few counts of the second may have been lost.
    """
    return next((rate for rate in STANDARD_RATES_HZ if 0.9 * rate <= last_count < rate), None)


def _decode_asdu(body: bytes, address: str, is_simulated: bool) -> Asdu:
    fields = dict(_elements(body))
    values, spare = divmod(len(fields[_SAMPLES]), VALUE_BYTES)
    if spare or not values:
        raise IndexError("the data set does not hold whole values with their quality")
    stream = Stream(fields[_SV_ID].decode("ascii", "replace"), address, is_simulated, values)
    return Asdu(stream, int.from_bytes(fields[_SMP_CNT][-4:]), fields[_SAMPLES])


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
