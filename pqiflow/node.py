"""The base of every node, source and sink, and the end of stream that streamz lacks."""

import inspect
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, ClassVar

from streamz import Stream

from pqiflow.errors import NodeError, PqiflowError, nearest_choice
from pqiflow.frames import Floats, Frame, Samples, Table
from pqiflow.settings import REQUIRED, Setting

_BATCH_FRAMES = 32

# Every node class imported so far, by type name.
DEFINED_TYPES: dict[str, type["Node"]] = {}


class Node(Stream):
    """A streamz node with declared ports and settings.

    A subclass names its type (`class Gain(Node, name="gain")`), which makes it a node type in
    graph files and the method `pq_gain` of every stream. It then fills in `process`.
    """

    type_name: ClassVar[str] = "node"
    takes: ClassVar[tuple[type[Frame], ...]] = (Samples,)
    gives: ClassVar[tuple[type[Frame], ...]] = (Samples,)
    joins: ClassVar[bool] = False  # True if it needs an input for each frame type in `takes`
    settings: ClassVar[dict[str, Setting]] = {}
    _only_watches: ClassVar[bool] = False  # True if the tables that it reads stay in the result

    def __init_subclass__(cls, name: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        annotations = inspect.get_annotations(cls, eval_str=True)
        declared = {
            key: replace(value, annotation=annotations.get(key, Any))
            for key, value in vars(cls).items()
            if isinstance(value, Setting)
        }
        if taken := [key for key in declared if key in _RESERVED or hasattr(Node, key)]:
            raise PqiflowError(f"{cls.__name__} cannot have a setting called {taken[0]!r}.")
        cls.settings = cls.settings | declared
        if name is not None:
            cls.type_name = name
            DEFINED_TYPES[name] = cls
            modifier = (lambda method: method) if cls.takes else staticmethod
            Stream.register_api(modifier, attribute_name=f"pq_{name}")(cls)

    def __init__(self, *upstreams: Stream, name: str | None = None, **settings: Any) -> None:
        name = name or self.type_name
        for key, value in self.check_settings(name, settings).items():
            setattr(self, key, value)
        self._finished = False
        try:
            self.prepare()
        except PqiflowError as error:
            raise PqiflowError(f"Node {name!r}: {error}") from error
        super().__init__(upstreams=upstreams, stream_name=name)
        # streamz holds downstream nodes weakly; a node should live as long as its sources.
        for root in roots_of(self):
            vars(root).setdefault("_pq_owned", []).append(self)

    @classmethod
    def check_settings(cls, name: str, given: dict[str, Any]) -> dict[str, Any]:
        """Return every setting of the node `name`, with defaults filled in."""
        try:
            for key in given.keys() - cls.settings.keys():
                hint = nearest_choice(key, cls.settings)
                raise PqiflowError(f"{cls.type_name} has no setting {key!r}. {hint}")
            for key, declared in cls.settings.items():
                if declared.default is REQUIRED and key not in given:
                    raise PqiflowError(f"the setting {key!r} is needed: {declared.description}.")
            return {
                key: declared.check(key, given.get(key, declared.default))
                for key, declared in cls.settings.items()
            }
        except PqiflowError as error:
            raise PqiflowError(f"Node {name!r}: {error}") from None

    def prepare(self) -> None:
        """Set up state and check the settings against each other. Open nothing yet."""

    def process(self, frame: Any) -> Iterable[Frame] | None:
        """Take one frame, and yield the frames that it completes."""
        raise NotImplementedError

    def finish(self) -> Iterable[Frame] | None:
        """Yield what is still held at the end of the stream, and release what was opened."""
        return None

    def abort(self) -> None:
        """Release what was opened, after a failure anywhere in the graph."""

    def update(self, x: Any, who: Any = None, metadata: Any = None) -> list[Any]:
        """Receive a frame from streamz."""
        return self._receive([x], metadata)

    def _process_batch(self, frames: list[Any]) -> Iterator[Frame]:
        for frame in frames:
            yield from self.process(frame) or ()

    def _finish_lazily(self) -> Iterator[Frame]:
        yield from self.finish() or ()

    def _receive(self, frames: list[Any], metadata: Any = None) -> list[Any]:
        if self._finished:
            raise NodeError(f"Node {self.name!r} got a frame after the end of its stream.")
        for frame in frames:
            if not isinstance(frame, self.takes):
                wanted = " or ".join(kind.__name__ for kind in self.takes) or "no input"
                raise NodeError(
                    f"Node {self.name!r} takes {wanted}, but got {type(frame).__name__}."
                )
        return self._pass_on(self._process_batch(frames), metadata)

    def _pass_on(self, made: Iterator[Frame], metadata: Any = None) -> list[Any]:
        """Send frames downstream a batch at a time: a node is quicker with its code in cache."""
        pending: list[Any] = []
        while True:
            batch: list[Frame] = []
            try:
                batch.extend(islice(made, _BATCH_FRAMES))
            except (NodeError, BrokenPipeError):
                raise
            except Exception as error:
                self._deliver(batch, metadata)  # what came before the failure is sound
                kind = "" if isinstance(error, PqiflowError) else f"{type(error).__name__}: "
                raise NodeError(f"Node {self.name!r}: {kind}{error}") from error
            if batch:
                pending += self._deliver(batch, metadata)
            if len(batch) < _BATCH_FRAMES:
                return pending

    def _deliver(self, batch: list[Frame], metadata: Any) -> list[Any]:
        if batch and not metadata:
            takers = list(self.downstreams)
            if all(type(taker).update is Node.update for taker in takers):
                return [pending for taker in takers for pending in taker._receive(batch)]
        return [pending for frame in batch for pending in self._emit(frame, metadata)]


_RESERVED = {"name", "type", "inputs", "loop", "asynchronous", "upstreams", "downstreams"}


class Sink(Node):
    """A node that gives no frames: it writes, sends or draws them."""

    takes: ClassVar[tuple[type[Frame], ...]] = (Table,)
    gives: ClassVar[tuple[type[Frame], ...]] = ()


@dataclass
class Health:
    """How a source is doing. The source updates it, and any thread may read it."""

    state: str = "waiting"  # waiting, running, reconnecting or ended
    received_s: float = 0.0  # signal passed on so far, gaps included
    lost_s: float = 0.0  # signal that never arrived
    dropped_s: float = 0.0  # signal that arrived while the queue was full
    lag_s: float = 0.0  # signal waiting in the queue
    reconnections: int = 0


class Source(Node):
    """A node with no input. A subclass fills in `blocks`."""

    takes: ClassVar[tuple[type[Frame], ...]] = ()

    def __init__(self, *, name: str | None = None, **settings: Any) -> None:
        self.health = Health()
        super().__init__(name=name, **settings)

    def blocks(self) -> Iterator[Samples | None]:
        """Yield the samples. While waiting for them, yield None ten times a second or more."""
        raise NotImplementedError

    def truth(self, time_s: Floats) -> dict[str, Floats] | None:
        """Return the true indices at these instants, if the source knows them."""
        return None

    def run(self, *, duration: float | None = None) -> None:
        """Push every block, or the first `duration` seconds, through the graph and flush it."""
        run_sources([self], duration_s=duration)


def run_sources(
    sources: list[Source], *, duration_s: float | None = None, stop: threading.Event | None = None
) -> None:
    """Pull the sources in turn until all have ended or `stop` is set, then flush the graph."""
    running = [(source, source.blocks()) for source in sources]
    try:
        try:
            while running and not (stop and stop.is_set()):
                running = [turn for turn in running if _advance(*turn, duration_s)]
        finally:
            for source, blocks in running:
                _close(source, blocks)
    except BaseException:
        abort(*sources)
        raise
    flush(*sources)


def _advance(source: Source, blocks: Iterator[Samples | None], duration_s: float | None) -> bool:
    """Emit the source's next block, and return whether more may follow."""
    try:
        block = next(blocks)
    except StopIteration:
        _close(source, blocks)
        return False
    except PqiflowError:
        raise
    except Exception as error:
        raise NodeError(f"Node {source.name!r}: {type(error).__name__}: {error}") from error
    if block is None:
        return True
    fs, health = block.supply.fs, source.health
    room = None if duration_s is None else round((duration_s - health.received_s) * fs)
    last = room is not None and room <= block.data.shape[1]
    if last:
        block = replace(block, data=block.data[:, :room])
    if health.state == "waiting":
        health.state = "running"
    health.received_s += block.data.shape[1] / fs
    source.emit(block)
    if last:
        _close(source, blocks)
    return not last


def _close(source: Source, blocks: Iterator[Samples | None]) -> None:
    if close := getattr(blocks, "close", None):
        close()
    source.health.state = "ended"


def flush(*streams: Stream) -> None:
    """End the stream: every node downstream gives up what it holds, after all of its inputs."""
    try:
        for node in _in_flow_order(streams):
            if isinstance(node, Node) and not node._finished:
                node._pass_on(node._finish_lazily())
                node._finished = True
    except BaseException:
        abort(*streams)
        raise


def abort(*streams: Stream) -> None:
    """Let every unfinished node downstream release what it holds."""
    for node in _in_flow_order(streams):
        if isinstance(node, Node) and not node._finished:
            node._finished = True
            node.abort()


def roots_of(stream: Stream) -> list[Stream]:
    """Return the streams without inputs that feed `stream`."""
    roots = [root for up in stream.upstreams for root in (roots_of(up) or [up])]
    return list(dict.fromkeys(roots))


def _in_flow_order(streams: Iterable[Stream]) -> list[Stream]:
    finished: dict[Stream, None] = {}

    def visit(stream: Stream) -> None:
        if stream not in finished:
            for downstream in reversed(list(stream.downstreams)):
                visit(downstream)
            finished[stream] = None

    for stream in reversed(list(streams)):
        visit(stream)
    return list(reversed(finished))
