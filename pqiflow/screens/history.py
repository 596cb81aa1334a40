"""All that a screen remembers of a stream. The graph's thread adds, and the server's reads."""

import math
from collections import Counter, deque
from dataclasses import dataclass, field

from streamz import Stream

from pqiflow.errors import PqiflowError
from pqiflow.frames import Samples, Supply, Table
from pqiflow.node import Node, Source
from pqiflow.screens.series import Excerpt, Series
from pqiflow.screens.spectra import Spectra
from pqiflow.sinks._events import Event, events_in

TRUTH = "true "  # in front of a column's name
_TIME_COLUMNS = ("time", "start", "end")

_CLOSE_UP_MARGIN_CYCLES = 3
_CLOSE_UP_MOST_CYCLES = 30
_KEPT_ROWS = 2**14
_KEPT_SAMPLES = 2**17
_KEPT_EVENTS = 2000  # of each kind, so that many steps cannot push out a dip


@dataclass
class Feed:
    """What came under one supply's name: from one feeder, or from one of the compared graphs."""

    supply: Supply
    spectra: Spectra
    samples: Series | None = None
    indices: Series | None = None
    columns: tuple[str, ...] = ()  # those of `indices` that are estimates
    has_tables: bool = False
    estimated_nominal_v: float | None = None
    close_up: tuple[Event, Excerpt] | None = None  # the samples around the gravest event
    event_counts: Counter[str] = field(default_factory=Counter)
    _awaiting_samples: Event | None = None
    _events: dict[str, deque[Event]] = field(default_factory=dict)

    def add_events(self, table: Table) -> None:
        """Keep the latest events of each kind."""
        for event in events_in(table):
            self._events.setdefault(event.kind, deque(maxlen=_KEPT_EVENTS)).append(event)
            self.event_counts[event.kind] += 1
            gravest = self._awaiting_samples or (self.close_up and self.close_up[0])
            if not gravest or event.gravity > gravest.gravity:
                self._awaiting_samples = event

    def take_close_up(self, samples: Series) -> None:
        """Copy the samples around the gravest event, before they are thinned."""
        event, cycle_s = self._awaiting_samples, 1 / self.supply.f0
        if event is None or not samples.last_s > event.start:
            return
        start_s = event.start - _CLOSE_UP_MARGIN_CYCLES * cycle_s
        stop_s = min(event.end, event.start + _CLOSE_UP_MOST_CYCLES * cycle_s)
        stop_s += _CLOSE_UP_MARGIN_CYCLES * cycle_s
        rows = samples.excerpt(start_s, stop_s, samples.names, limit=_KEPT_ROWS)
        if rows.longest_step_s < cycle_s / 10:
            self.close_up = event, rows
        if samples.last_s >= stop_s:
            self._awaiting_samples = None

    def events(self) -> list[Event]:
        """Return the events that are kept, earliest first."""
        # `list` copies in one step, which the adding thread cannot interrupt.
        kept = [event for kind in list(self._events.values()) for event in list(kind)]
        return sorted(kept, key=lambda event: event.start)


class History:
    """The feeds that reach one sink."""

    def __init__(self, sink: Stream) -> None:
        self.ended = ""  # once the stream is over: "ended" or "failed"
        self._sink = sink
        self._other_span_s: tuple[float, float] | None = None  # of components and events
        self._feeds: dict[str, Feed] = {}

    @property
    def feeds(self) -> list[Feed]:
        """The feeds with results, or while there are none, those with samples."""
        feeds = list(self._feeds.values())
        return [feed for feed in feeds if feed.has_tables] or feeds

    @property
    def sources(self) -> list[Source]:
        """The sources upstream."""
        return [node for node in upstream_nodes(self._sink) if isinstance(node, Source)]

    def nominal_v(self, feed: Feed) -> float | None:
        """Return the feed's estimated nominal voltage, or the one that the nodes were given."""
        given = {getattr(node, "u_nominal", None) for node in upstream_nodes(self._sink)} - {None}
        return feed.estimated_nominal_v or (given.pop() if len(given) == 1 else None)

    def sampled(self, feed: Feed) -> Feed | None:
        """Return the feed that holds the samples behind `feed`: compared graphs share theirs."""
        candidates = (feed, self._feeds.get(""))
        return next((found for found in candidates if found and found.samples), None)

    def extent_s(self) -> tuple[float, float]:
        """Return the first and last instants that have indices, or failing that, anything."""
        feeds = list(self._feeds.values())
        series = [f.indices for f in feeds if f.indices] or [f.samples for f in feeds if f.samples]
        spans = [(kept.first_s, kept.last_s) for kept in series if not math.isnan(kept.last_s)]
        spans = spans or [self._other_span_s or (0.0, 0.0)]
        return min(first for first, _ in spans), max(last for _, last in spans)

    def add(self, frame: Samples | Table) -> None:
        """Remember a frame."""
        supply = frame.supply
        if supply.name not in self._feeds:
            self._add_feed(supply)
        feed = self._feeds[supply.name]
        if isinstance(frame, Samples):
            feed.samples = feed.samples or Series(supply.channels, capacity=_KEPT_SAMPLES)
            _check_follows(feed.samples, frame.start / supply.fs, "samples")
            feed.samples.append(frame.time, frame.data)
        elif frame.rows:
            if frame.name == "indices":
                self._add_indices(feed, frame)
            elif frame.name == "components":
                feed.spectra.add(frame)
                self._widen(frame["time"].min(), frame["time"].max())
            elif frame.name == "events":
                feed.add_events(frame)
                self._widen(frame["start"].min(), frame["end"].max())
            elif frame.name == "nominal":
                feed.estimated_nominal_v = float(frame["u_nominal"][-1])
            feed.has_tables = True
        # Of an event and its samples, either may arrive first.
        for each in self._feeds.values():
            if (sampled := self.sampled(each)) and sampled.samples:
                each.take_close_up(sampled.samples)

    def _widen(self, first_s: float, last_s: float) -> None:
        known = self._other_span_s or (first_s, last_s)
        self._other_span_s = float(min(known[0], first_s)), float(max(known[1], last_s))

    def _add_feed(self, supply: Supply) -> None:
        """Keep feeds in the graph's order, whichever is first to deliver: colours go by it."""
        labels = [node for node in upstream_nodes(self._sink) if node.type_name == "label"]
        rank = {node.text or node.name: at for at, node in enumerate(labels)}
        feeds = self._feeds | {supply.name: Feed(supply, Spectra(supply.channels))}
        self._feeds = dict(sorted(feeds.items(), key=lambda item: rank.get(item[0], -1)))

    def _add_indices(self, feed: Feed, table: Table) -> None:
        time = table["time"]
        columns = {
            name: values
            for name, values in table.columns.items()
            if name not in _TIME_COLUMNS and values.dtype.kind in "fiub"
        }
        estimates = tuple(columns)
        sources = self.sources
        if len(sources) == 1 and (truth := sources[0].truth(time)):
            columns |= {TRUTH + name: truth[name] for name in estimates if name in truth}
        if feed.indices is None:
            feed.indices = Series(list(columns), capacity=_KEPT_ROWS)
        if estimates != (feed.columns or estimates):
            raise _two_streams("indices")
        _check_follows(feed.indices, time[0], "indices")
        feed.indices.append(time, [columns[name] for name in feed.indices.names])
        feed.columns = estimates


def _check_follows(series: Series, time_s: float, what: str) -> None:
    if time_s <= series.last_s:
        raise _two_streams(what)


def _two_streams(what: str) -> PqiflowError:
    return PqiflowError(
        f"two streams of {what} arrive under one name, and cannot be told apart. "
        "Start each branch with a `label` node, or give each Pipeline a name."
    )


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
