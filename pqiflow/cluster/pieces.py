"""Analyse one piece of a recording, and keep the rows that belong to it."""

import pickle
import threading
from dataclasses import dataclass, field

from pqiflow.cluster.cuts import MATCHING_S, Cut
from pqiflow.cluster.survey import Survey
from pqiflow.errors import PqiflowError
from pqiflow.frames import Floats, Frame, Table
from pqiflow.graph.collecting import Collector, noting_warnings, run_until
from pqiflow.graph.pipeline import Pipeline
from pqiflow.graph.plan import Plan
from pqiflow.node import Node, Source
from pqiflow.recording import BaseRecording
from pqiflow.result import concatenate, instant_column, selected
from pqiflow.sources.recording import Recording as RecordingSource

# Two pieces may place the start of one event this far apart, so both report those near a cut.
EVENT_JITTER_S = 0.005


@dataclass(frozen=True)
class Piece:
    """The rows that a piece owns, the components from just before it, and its warnings.

    `unfinished` counts the events of each node that had one outlast the piece's samples.
    `finish_events` adds those nodes' events to the tables.
    """

    tables: list[Table]
    notes: list[str]
    unfinished: dict[str, int] = field(default_factory=dict)


def analyze_piece(recording: BaseRecording, plan: Plan, cut: Cut) -> Piece:
    """Run one piece through the graph."""
    source = RecordingSource(
        recording=recording, first_sample=cut.first_sample, stop_sample=cut.stop_sample
    )
    pipeline = Pipeline(plan, source=source)
    kept = {name: _OwnedRows(pipeline.nodes[name], source, cut) for name in plan.outputs}
    notes: list[str] = []
    with noting_warnings(notes, show=False):
        pipeline.run(stop=threading.Event())  # so that Ctrl-C gives no partial piece
    frames, unfinished = [], {}
    for name, rows in kept.items():
        if rows.cut_short and cut.stop_sample < recording.length:
            unfinished[name] = rows.events
        frames += [f for f in rows.take() if name not in unfinished or not _lists_events(f)]
    return Piece(concatenate(frames), notes, unfinished)


def finish_events(piece: Piece, whole: Survey, cut: Cut) -> Piece:
    """Follow each event that outlasts its piece to its end, running only the nodes it needs."""
    tables = list(piece.tables)
    for name, count in piece.unfinished.items():
        tables += _follow_events(whole, cut, name, count)
    return Piece(tables, piece.notes)


def _follow_events(whole: Survey, cut: Cut, name: str, count: int) -> list[Table]:
    source = RecordingSource(recording=whole.recording, first_sample=cut.first_sample)
    pipeline = Pipeline(whole.plan.leading_to([name]), source=source)
    rows = _OwnedRows(pipeline.nodes[name], source, cut)
    with noting_warnings([], show=False):
        run_until(pipeline, lambda: rows.events >= count)
    return [frame for frame in rows.take() if _lists_events(frame)]


def _lists_events(table: Table) -> bool:
    return instant_column(table.columns) == "start"


class _OwnedRows(Collector):
    """Keep the rows of one node that belong to a piece."""

    takes = (Frame,)

    def __init__(self, node: Node, source: Source, cut: Cut) -> None:
        super().__init__(node, name=node.name)
        self._cut, self._source = cut, source
        self.events = 0
        self.cut_short = False  # whether one of the events was ended by the end of the samples

    def process(self, frame: Frame) -> None:
        if not isinstance(frame, Table):
            return
        column = instant_column(frame.columns)
        if column is None:
            raise PqiflowError(f"the table {frame.name!r} has no time column, so it cannot be cut.")
        before, after = {
            "events": (EVENT_JITTER_S, EVENT_JITTER_S),
            "components": (MATCHING_S, 0),
        }.get(frame.name, (0, 0))
        time = frame[column]
        owned = (time >= self._cut.from_s - before) & (time < self._cut.to_s + after)
        if owned.any():
            self.frames.append(frame if owned.all() else selected(frame, owned))
            if frame.name == "events":
                self.events += int(owned.sum())
                self.cut_short |= self._source.health.state == "ended"


def portable(recording: BaseRecording, cut: Cut) -> BaseRecording:
    """Return what a worker needs for a piece: the open file, or else only the piece's samples."""
    held: list[pickle.PickleBuffer] = []  # arrays, which are measured without a copy
    size = len(pickle.dumps(recording, protocol=5, buffer_callback=held.append))
    size += sum(memoryview(array).nbytes for array in held)
    excerpt_size = 8 * len(recording.supply.channels) * (cut.stop_sample - cut.first_sample)
    return recording if size <= excerpt_size else _Excerpt(recording, cut)


class _Excerpt(BaseRecording):
    def __init__(self, recording: BaseRecording, cut: Cut) -> None:
        self.supply, self.length, self.warnings = recording.supply, recording.length, ()
        self._first = cut.first_sample
        self._data = recording.samples(cut.first_sample, cut.stop_sample).data

    def _read(self, start: int, stop: int) -> Floats:
        return self._data[:, start - self._first : stop - self._first]
