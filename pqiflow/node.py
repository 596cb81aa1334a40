"""The base of every node, source and sink, and the end of stream that streamz lacks."""

import inspect
import signal
import sys
import threading
from collections.abc import Awaitable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, ClassVar

from streamz import Stream

from pqiflow.errors import NodeError, PqiflowError, nearest_choice
from pqiflow.frames import Floats, Frame, Samples, Table
from pqiflow.settings import REQUIRED, Setting
from pqiflow.streams import Steps, in_flow_order, roots_of, run_like_emit

_BATCH_FRAMES = 32

# Every node class imported so far, by type name.
DEFINED_TYPES: dict[str, type["Node"]] = {}


class Node(Stream):
    """A streamz node with declared ports and settings.

    A subclass names its type (`class Gain(Node, name="gain")`), which makes it a node type in
    graph files and the method `pq_gain` of every stream. It then fills in `process`.

    >>> import dataclasses, pqiflow
    >>> from streamz import Stream
    >>> class Invert(pqiflow.Node, name="invert"):
    ...     def process(self, frame):
    ...         yield dataclasses.replace(frame, data=-frame.data)
    >>> source = Stream()
    >>> blocks = source.pq_invert().sink_to_list()
    >>> supply = pqiflow.Supply(fs=6400, f0=50, wiring="1p2w")
    >>> source.emit(pqiflow.Samples(supply, 0, [[325.0], [14.0]]))
    >>> blocks[0].data.tolist()
    [[-325.0], [-14.0]]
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
        self._owners: list[Stream] = []
        self._join_sources()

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

    def destroy(self, streams: Iterable[Stream] | None = None) -> None:
        """Disconnect the node from its inputs. A sink that has none left completes its output."""
        super().destroy(streams)
        if not self.gives and not self.upstreams:
            flush(self)

    def _join_sources(self) -> None:
        """Live as long as a source feeds this node. streamz holds downstream nodes only weakly."""
        for owner in self._owners:
            owner._pq_owned.remove(self)
        self._owners = roots_of(self)
        for owner in self._owners:
            vars(owner).setdefault("_pq_owned", set()).add(self)

    def _add_upstream(self, upstream: Stream) -> None:
        super()._add_upstream(upstream)
        self._rewired()

    def _remove_upstream(self, upstream: Stream) -> None:
        super()._remove_upstream(upstream)
        self._rewired()

    def _rewired(self) -> None:
        for node in in_flow_order([self]):
            if isinstance(node, Node):
                node._join_sources()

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
    """A node that gives no frames: it writes, sends or draws them.

    >>> import pqiflow
    >>> class PrintEvents(pqiflow.Sink):
    ...     def process(self, table):
    ...         if table.name == "events" and "dip" in table["kind"]:
    ...             print("a dip")
    >>> from streamz import Stream
    >>> source = Stream.pq_simulator(scenario="fault")
    >>> sink = PrintEvents(source.pq_voltage_events())
    >>> source.run(duration=2)
    a dip
    """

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
    """A node with no input. A subclass fills in `blocks`.

    >>> import numpy as np, pqiflow
    >>> class Sine(pqiflow.Source):
    ...     def blocks(self):
    ...         supply = pqiflow.Supply(fs=6400, f0=50, wiring="1p2w", has_current=False)
    ...         cycle = 325 * np.sin(2 * np.pi * np.arange(128) / 128)
    ...         for number in range(50):
    ...             yield pqiflow.Samples(supply, 128 * number, [cycle])
    >>> source = Sine()
    >>> source.run()
    >>> round(source.health.received_s, 6)
    1.0
    """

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
        """Push every block, or the first `duration` seconds, through the graph and flush it.

        Ctrl-C ends the stream early, and the call then returns as usual.
        """
        run_sources([self], duration_s=duration)


def run_sources(
    sources: list[Source], *, duration_s: float | None = None, stop: threading.Event | None = None
) -> None:
    """Pull the sources in turn until all have ended or `stop` is set, then flush the graph.

    Without `stop`, Ctrl-C takes its place.
    """
    if stop is None:
        with _noting_ctrl_c() as pressed:
            run_sources(sources, duration_s=duration_s, stop=pressed)
        if pressed.is_set():
            done_s = max(source.health.received_s for source in sources)
            print(f"Stopped by Ctrl-C after {done_s:.1f} s of signal.", file=sys.stderr)
        return
    running = [(source, source.blocks()) for source in sources]
    try:
        try:
            while running and not stop.is_set():
                running = [turn for turn in running if _advance(*turn, duration_s)]
        finally:
            for source, blocks in running:
                _close(source, blocks)
    except BaseException:
        abort(*sources)
        raise
    flush(*sources)


@contextmanager
def _noting_ctrl_c() -> Iterator[threading.Event]:
    """Yield an event that the first Ctrl-C sets, unless the program handles that key itself."""
    pressed = threading.Event()
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield pressed
        return

    def note(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        pressed.set()

    signal.signal(signal.SIGINT, note)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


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


def flush(*streams: Stream) -> Awaitable[None] | None:
    """End the stream: every node downstream gives up what it holds, after all of its inputs.

    Like `emit`, it waits for asynchronous sinks. For a stream that was made with
    `asynchronous=True` it returns an awaitable instead, and for any other it returns None.

    >>> import pqiflow
    >>> from streamz import Stream
    >>> source = Stream()
    >>> blocks = source.pq_resampler(fs=3200).sink_to_list()
    >>> source.emit(pqiflow.simulate("steady", duration=1).samples())
    >>> pqiflow.flush(source)
    >>> blocks[-1].stop
    3200
    """
    return run_like_emit(_finish_each(streams), streams)


def _finish_each(streams: tuple[Stream, ...]) -> Steps:
    failures: list[NodeError] = []
    try:
        for node in in_flow_order(streams):
            if isinstance(node, Node) and not node._finished:
                try:
                    pending = node._pass_on(node._finish_lazily())
                except NodeError as failure:
                    if node.gives:
                        raise
                    failures.append(failure)  # one output's failure must not cost the others
                    continue
                node._finished = True
                if pending:
                    yield pending
        if failures:
            raise failures[0]
    except BaseException:
        abort(*streams)
        raise


def abort(*streams: Stream) -> None:
    """Let every unfinished node downstream release what it holds."""
    for node in in_flow_order(streams):
        if isinstance(node, Node) and not node._finished:
            node._finished = True
            node.abort()
