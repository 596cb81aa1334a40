"""A graph file, built as streamz nodes."""

import math
import threading
import warnings
from collections.abc import Awaitable, Mapping
from typing import Any

from streamz import Stream

from pqiflow.errors import PqiflowError, PqiflowWarning
from pqiflow.frames import Supply, Table
from pqiflow.graph.file import INPUT, GraphName
from pqiflow.graph.plan import FrameTypes, Plan, load_plan
from pqiflow.node import Node, Source, abort, flush, run_sources
from pqiflow.nodes.basic.label import Label
from pqiflow.streams import roots_of


class Pipeline:
    """The nodes of a graph, connected and ready for samples.

    `graph` is a shipped graph's name or a path, and `source` is the stream that feeds it.
    `harmonics` and `u_nominal` go to every node with such a setting; `overrides` sets any other,
    as in `{"node.setting": value}`. `name` tells these results from another pipeline's.

    `input` takes `Samples`, `output` gives the result `Table`s, and `nodes` holds each by name.

    >>> import pqiflow
    >>> pipeline = pqiflow.Pipeline("two-stage", harmonics=25)
    >>> tables = pipeline.output.filter(lambda table: table.name == "indices").sink_to_list()
    >>> for block in pqiflow.simulate("steady", duration=1).blocks(0.1):
    ...     pipeline.input.emit(block)
    >>> pipeline.flush()
    >>> sum(table.rows for table in tables)
    200
    """

    def __init__(
        self,
        graph: GraphName | Plan | None = None,
        *,
        source: Stream | None = None,
        harmonics: int | None = None,
        u_nominal: float | None = None,
        overrides: Mapping[str, Any] | None = None,
        name: str = "",
    ) -> None:
        plan = load_plan(graph, harmonics=harmonics, u_nominal=u_nominal, overrides=overrides)
        if source is not None and not isinstance(source, Stream):
            raise PqiflowError(
                f"source must be a stream, not a {type(source).__name__}. "
                "For a Recording, use Stream.pq_recording(recording=...) or analyze()."
            )
        if source is not None and not plan.needs_input:
            raise PqiflowError(
                f"{plan.path.name} has its own source, {plan.sources[0]!r}, and takes no other. "
                "Start it with `pqiflow run`, or take the source out."
            )
        self._plan = plan
        self.input: Stream = Stream(stream_name=INPUT) if source is None else source
        self.nodes: dict[str, Node] = {}

        def edge(giver: str, kinds: FrameTypes) -> Stream:
            if kinds == plan.gives(giver):
                return streams[giver]
            return streams[giver].filter(lambda frame: isinstance(frame, kinds))

        several_feeders = len(plan.sources) + plan.needs_input > 1
        streams = {INPUT: Label(self.input, text=name) if name else self.input}
        for node_name, step in plan.steps.items():
            inputs = [edge(giver, plan.carried(giver, node_name)) for giver in step.inputs]
            node = step.node_type(*inputs, name=node_name, **step.settings)
            self.nodes[node_name] = node
            # Feeders must never be taken for one, so each starts out under its source's name.
            label = f"{name} {node_name}".strip() if several_feeders else name
            streams[node_name] = Label(node, text=label) if label and not inputs else node
        tables = [edge(giver, (Table,)) for giver in plan.outputs]
        self.output: Stream = _Output(tables)

    def run(self, *, duration: float | None = None, stop: threading.Event | None = None) -> None:
        """Run the sources to their end, for `duration` s or until `stop` is set; then flush.

        Without `stop`, Ctrl-C ends the stream early, and the call then returns as usual.
        """
        if duration is not None and not 0 < duration < math.inf:
            raise PqiflowError(f"duration is a positive number of seconds, not {duration!r}.")
        roots = self._roots()
        sources = [root for root in roots if isinstance(root, Source)]
        if len(sources) < len(roots):
            raise PqiflowError(
                f"{self._plan.path.name} needs samples from outside. Give it a source, "
                "or emit Samples into its input and then flush it."
            )
        try:
            # Now, so that a busy port is told at once and a page can show a source that waits.
            for name in self._plan.sinks:
                if open_sink := getattr(self.nodes[name], "open", None):
                    open_sink()
        except BaseException:
            abort(*sources)
            raise
        run_sources(sources, duration_s=duration, stop=stop)

    def flush(self) -> Awaitable[None] | None:
        """End the stream, so that every node gives up what it still holds. See `pqiflow.flush`."""
        return flush(self.input, *(self.nodes[name] for name in self._plan.sources))

    def _roots(self) -> list[Stream]:
        outside = (roots_of(self.input) or [self.input]) if self._plan.needs_input else []
        return [*outside, *(self.nodes[name] for name in self._plan.sources)]


class _Output(Stream):
    """The union of a graph's results."""

    def __init__(self, upstreams: list[Stream]) -> None:
        super().__init__(upstreams=upstreams, stream_name="output")
        self._giver_of_indices: dict[tuple[Supply, tuple[str, ...]], Stream] = {}

    def update(self, x: Table, who: Any = None, metadata: Any = None) -> Any:
        if x.name == "indices" and self.downstreams:
            first = self._giver_of_indices.setdefault((x.supply, tuple(x.columns)), who)
            if first is not who:
                warnings.warn(
                    "Two branches give the same indices, so their rows are mixed. "
                    "Start each branch with a `label` node to tell them apart.",
                    PqiflowWarning,
                    stacklevel=1,
                )
        return self._emit(x, metadata=metadata)
