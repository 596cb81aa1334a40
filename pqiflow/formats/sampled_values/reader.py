"""IEC 61850-9-2 Sampled Values in a capture file."""

from array import array
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from pqiflow.channels import Channel
from pqiflow.errors import PqiflowError
from pqiflow.formats.contents import Contents, MemoryStore
from pqiflow.formats.limits import check_channel_count, check_unpacked_size, longest_record
from pqiflow.formats.sampled_values.bridging import bridge
from pqiflow.formats.sampled_values.data_set import (
    check_usual_layout,
    decode_values,
    parse_layout,
    wrong_size,
)
from pqiflow.formats.sampled_values.packets import (
    STANDARD_RATES_HZ,
    Stream,
    decode_frame,
    rate_from_wrap,
)
from pqiflow.formats.sampled_values.pcap import CutShortError, ethernet_frames
from pqiflow.formats.time_axis.timeline import Timeline
from pqiflow.frames import Floats

_MOST_REORDERED = 64  # samples
_NO_RATE = (
    "Its counter never starts again, and its packets do not come at a standard pace "
    "(4000 a second on 50 Hz mains, 4800 on 60 Hz)."
)


@dataclass
class _Received:
    """What came in one stream."""

    times_s: array = field(default_factory=lambda: array("d"))
    counts: array = field(default_factory=lambda: array("d"))
    data: bytearray = field(default_factory=bytearray)
    samples_per_frame: int = 0


_Streams = dict[Stream, _Received]


def read_capture(path: Path, layout: str | None = None) -> Contents:
    """Read every stream of Sampled Values. Time comes from their counters."""
    channels = parse_layout(layout)
    warnings: list[str] = []
    streams = _receive(path, warnings)
    if not (fitting := [stream for stream in streams if stream.values == len(channels)]):
        raise wrong_size(next(iter(streams)).values, channels, layout)
    streams = _keep(streams, fitting, "with another number of values (see --layout)", warnings)
    check_channel_count(len(channels) * len(streams))
    real = [stream for stream, own in streams.items() if not _is_test(stream, own, channels)]
    if real:
        streams = _keep(streams, real, "that are marked as test data", warnings)
    else:
        warnings.append("All its samples are marked as test data, so they are no measurement.")
    first = max(streams.values(), key=lambda own: len(own.counts))
    rate_hz = _rate_of(first)
    alike = [stream for stream, own in streams.items() if _rate_of(own) in (rate_hz, None)]
    streams = _keep(streams, alike, "at another rate", warnings)

    places, length = _on_one_axis(list(streams.values()), first, rate_hz)
    check_unpacked_size(8 * len(channels) * len(streams) * length)
    rows: list[Floats] = []
    for (stream, own), at in zip(streams.items(), places, strict=True):
        values, is_test = decode_values(own.data, channels)
        notes = [] if layout else check_usual_layout(values, rate_hz, own.samples_per_frame)
        if real and is_test.any():
            values[is_test] = np.nan
            notes.append(
                f"{is_test.any(axis=0).sum()} samples are marked as test data, and are gaps."
            )
        rows += list(_spread(values, at, length, rate_hz, notes))
        warnings += [f"Stream {stream}: {note}" if len(streams) > 1 else note for note in notes]
    start_s = min(own.times_s[0] for own in streams.values())
    return Contents(
        format="IEC 61850-9-2 capture",
        channels=[
            replace(c, name=prefix + c.name) for prefix in _prefixes(streams) for c in channels
        ],
        store=MemoryStore(rows),
        timeline=Timeline.at_rate(length, rate_hz) if rate_hz else None,
        no_timeline=_NO_RATE,
        start_time=datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=start_s)
        if 1e8 < start_s < 5e9
        else None,
        warnings=warnings,
    )


def _receive(path: Path, warnings: list[str]) -> _Streams:
    streams: _Streams = defaultdict(_Received)
    with path.open("rb") as file:
        try:
            for time_s, frame in ethernet_frames(file):
                for asdu in (asdus := decode_frame(frame)):
                    own = streams[asdu.stream]
                    own.times_s.append(time_s)
                    own.counts.append(asdu.counter)
                    own.data += asdu.data
                    own.samples_per_frame = max(own.samples_per_frame, len(asdus))
        except CutShortError:
            warnings.append("The file is truncated or damaged: it ends inside a packet.")
    # A lone frame is a damaged name, not a stream.
    if not (streams := {stream: own for stream, own in streams.items() if len(own.counts) > 2}):
        raise PqiflowError("It holds no IEC 61850-9-2 Sampled Values (EtherType 0x88BA).")
    return streams


def _keep(streams: _Streams, kept: list[Stream], why_not: str, warnings: list[str]) -> _Streams:
    if others := [str(stream) for stream in streams if stream not in kept]:
        warnings.append(f"Streams {why_not} are left out: {', '.join(others[:10])}.")
    return {stream: streams[stream] for stream in kept}


def _is_test(stream: Stream, own: _Received, channels: tuple[Channel, ...]) -> bool:
    return stream.is_simulated or bool(decode_values(own.data, channels)[1].any(axis=0).all())


def _prefixes(streams: _Streams) -> list[str]:
    """Return what goes before the names of each stream's channels, to tell them apart."""
    if len(streams) == 1:
        return [""]
    uses = Counter(stream.sv_id for stream in streams)
    return [f"{s.sv_id} " if uses[s.sv_id] == 1 else f"{s.sv_id} {s.address} " for s in streams]


def _spread(
    values: Floats, places: np.ndarray, length: int, rate_hz: int | None, notes: list[str]
) -> Floats:
    """Return the samples at their places. Those that were lost are bridged, or else NaN."""
    spread, is_lost = np.full((len(values), length), np.nan), np.ones(length, dtype=bool)
    spread[:, places], is_lost[places] = values, False
    if rate_hz and (count := bridge(spread, is_lost, rate_hz).sum()):
        notes.append(
            f"{count} lost sample(s), {100 * count / length:.2g} % of all, "
            "are interpolated from their neighbours."
        )
    return spread


def _wrap_of(counts: Floats) -> int | None:
    """Return the count at which the counter starts again, if it does."""
    before_wrap = counts[:-1][np.diff(counts) < -_MOST_REORDERED]
    if not len(before_wrap):
        return None
    last = int(np.quantile(before_wrap, 0.9, method="lower"))
    return rate_from_wrap(last) or last + 1


def _rate_of(stream: _Received) -> int | None:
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


def _places(stream: _Received, rate_hz: int | None) -> np.ndarray:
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
    streams: list[_Received], first: _Received, rate_hz: int | None
) -> tuple[list[np.ndarray], int]:
    """Return the places of every stream's samples on a common axis, and its length."""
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
    return [(own - earliest).astype(int) for own in places], int(length)
