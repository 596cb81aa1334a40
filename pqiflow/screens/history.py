"""All that a screen remembers of a stream. The graph's thread adds, and the server's reads."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from streamz import Stream

from pqiflow.frames import Floats, Samples, Supply, Table
from pqiflow.node import Node, Source
from pqiflow.recording import BaseRecording, StatusChanges
from pqiflow.screens.feed import Feed, two_streams
from pqiflow.screens.kept_samples import KeptSamples
from pqiflow.screens.series import Series
from pqiflow.screens.stages import Staged, Stages
from pqiflow.sinks._events import Event
from pqiflow.sinks._rows import can_be_repeated
from pqiflow.sinks._upstream import running_events


class Status(NamedTuple):
    """A recording's status channels."""

    changes: StatusChanges
    end_s: float


_NO_STATUS = Status({}, 0.0)


class History:
    """The feeds that reach one sink."""

    def __init__(self, sink: Stream) -> None:
        self.ended = ""  # once the stream is over: "ended" or "failed"
        self.stages = Stages()
        self._sink = sink
        self._other_span_s: tuple[float, float] | None = None  # of components, events and stages
        self._feeds: dict[str, Feed] = {}
        self._recordings: dict[str, BaseRecording] = {}  # by the name of the supply
        self._status: dict[str, Status] = {}

    @property
    def feeds(self) -> list[Feed]:
        """The feeds with results, or while there are none, those with samples."""
        feeds = list(self._feeds.values())
        return [feed for feed in feeds if feed.has_tables] or feeds

    @property
    def sources(self) -> list[Source]:
        """The sources upstream."""
        return [node for node in upstream_nodes(self._sink) if isinstance(node, Source)]

    def columns(self) -> list[str]:
        """Return the columns that can be drawn as trends, of any feed."""
        return list(dict.fromkeys(name for feed in self.feeds for name in feed.all_columns))

    def nominal_v(self, feed: Feed) -> float | None:
        """Return the feed's estimated nominal voltage, or the one that the nodes were given."""
        given = {getattr(node, "u_nominal", None) for node in upstream_nodes(self._sink)} - {None}
        return feed.estimated_nominal_v or (given.pop() if len(given) == 1 else None)

    def samples(self, feed: Feed) -> KeptSamples | None:
        """Return the samples behind a feed's results. Compared graphs share theirs."""
        candidates = (feed, self._feeds.get(""))
        return next((found.samples for found in candidates if found and found.samples), None)

    def status(self, feed: Feed) -> Status:
        """Return the status channels of the recording that a feed's samples come from."""
        samples = self.samples(feed)
        return self._status.get(samples.supply.name, _NO_STATUS) if samples else _NO_STATUS

    def events(self, feed: Feed) -> list[Event]:
        """Return a feed's latest events, and older ones that have their samples, by start."""
        events = dict.fromkeys(feed.events())
        if feed.samples and len(events) < sum(list(feed.event_counts.values())):
            events |= dict.fromkeys(feed.samples.claimed_events())
        return sorted(events, key=lambda event: event.start)

    def indexed_s(self) -> tuple[float, float]:
        """Return the first and last instants that have indices, or failing that, anything."""
        return _span([feed.indices for feed in list(self._feeds.values())]) or self.extent_s()

    def extent_s(self) -> tuple[float, float]:
        """Return the first and last instants of all that has arrived."""
        kept = [
            part for feed in list(self._feeds.values()) for part in (feed.indices, feed.samples)
        ]
        return _span(kept) or self._other_span_s or (0.0, 0.0)

    def add(self, frame: Samples | Table) -> None:
        """Remember a frame."""
        if not self._feeds:
            self._find_recordings()
        feed = self._feed_of(frame.supply)
        if isinstance(frame, Samples):
            feed.samples = feed.samples or KeptSamples(frame.supply)
            if frame.start < feed.samples.stop:
                raise two_streams("samples")
            feed.samples.add(frame, self._running_starts_s())
        elif frame.rows:
            feed.add(frame, self._truth(frame))
            if frame.name == "components":
                self._widen(frame["time"].min(), frame["time"].max())
            elif frame.name == "events":
                self._widen(frame["start"].min(), frame["end"].max())
        # Of an event and its samples, either may arrive first.
        for each in self._feeds.values():
            while each.unclaimed and (samples := self.samples(each)):
                samples.claim(each.unclaimed.popleft())

    def add_stage(self, wire: int, frame: Staged) -> None:
        """Remember a frame as the latest on one wire of a scope."""
        if len(time := frame.time):
            self.stages.add(wire, frame)
            self._feed_of(frame.supply)
            self._widen(time[0], time[-1])

    def add_recording(self, recording: BaseRecording) -> None:
        """Note that the samples of a supply can be read again, by `complete`."""
        feed = self._feed_of(recording.supply)
        feed.samples = KeptSamples(recording.supply)
        self._recordings[recording.supply.name] = recording
        self._add_status(recording)

    def complete(self) -> None:
        """At the end of the stream, read the samples that are missing from the recordings."""
        for name, recording in self._recordings.items():
            if samples := self._feeds[name].samples:
                samples.fill_from(recording)

    def _find_recordings(self) -> None:
        """Look at the sink's own inputs only, since other nodes may change the samples."""
        for source in self._sink.upstreams:
            kind = getattr(source, "type_name", "")
            if kind == "recording":
                self.add_recording(source.recording)
            elif kind == "file":
                self.add_recording(source.open())
            elif kind == "replay" and not source.repeat:
                self._add_status(source.open())

    def _add_status(self, recording: BaseRecording) -> None:
        status = Status(recording._status_changes(), recording.duration)
        self._status[recording.supply.name] = status

    def _running_starts_s(self) -> Iterator[float]:
        """A generator, so that the graph is asked only when the answer is needed."""
        yield from (start_s for start_s, _, _ in running_events(self._sink))

    def _truth(self, table: Table) -> Mapping[str, Floats]:
        if table.name == "indices" and len(sources := self.sources) == 1:
            return sources[0].truth(table["time"]) or {}
        return {}

    def _widen(self, first_s: float, last_s: float) -> None:
        known = self._other_span_s or (first_s, last_s)
        self._other_span_s = float(min(known[0], first_s)), float(max(known[1], last_s))

    def _feed_of(self, supply: Supply) -> Feed:
        """Keep feeds in the graph's order, whichever is first to deliver: colours go by it."""
        if supply.name not in self._feeds:
            labels = [node for node in upstream_nodes(self._sink) if node.type_name == "label"]
            rank = {node.text or node.name: at for at, node in enumerate(labels)}
            feed = Feed(supply, is_endless=not can_be_repeated(self._sink))
            feeds = self._feeds | {supply.name: feed}
            self._feeds = dict(sorted(feeds.items(), key=lambda item: rank.get(item[0], -1)))
        return self._feeds[supply.name]


def _span(kept: list[Series | KeptSamples | None]) -> tuple[float, float] | None:
    filled = [each for each in kept if each and not math.isnan(each.last_s)]
    if not filled:
        return None
    return min(each.first_s for each in filled), max(each.last_s for each in filled)


def upstream_nodes(stream: Stream) -> list[Node]:
    """Return the nodes that feed a stream, each after its own inputs."""
    found: dict[Stream, None] = {}

    def visit(downstream: Stream) -> None:
        for upstream in downstream.upstreams:
            if upstream is not None and upstream not in found:
                visit(upstream)
                found[upstream] = None

    visit(stream)
    return [node for node in found if isinstance(node, Node)]
