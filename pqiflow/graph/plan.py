"""Turn a graph file into a checked plan: includes expanded, settings applied, nodes in order."""

import graphlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pqiflow.errors import PqiflowError, blaming, nearest_choice
from pqiflow.frames import Frame, Samples, Table
from pqiflow.graph.file import (
    DEFAULT_GRAPH,
    INCLUDE,
    INPUT,
    Entry,
    GraphName,
    find_graph,
    read_graph_file,
)
from pqiflow.graph.registry import node_class
from pqiflow.node import Node

# Settings that describe the whole analysis, and so go to every node that has them.
SHARED_SETTINGS = ("harmonics", "u_nominal")

_MOST_NODES = 20_000
_MOST_CONNECTIONS = 100_000
_MOST_NESTED_FILES = 16
_MOST_IN_A_ROW = 100  # a frame passes down a row of nodes by nested calls, which Python limits

FrameTypes = tuple[type[Frame], ...]


@dataclass(frozen=True)
class Step:
    """One node of a plan."""

    node_type: type[Node]
    inputs: tuple[str, ...]
    settings: dict[str, Any]


Steps = dict[str, Step]


@dataclass(frozen=True)
class Plan:
    """A graph that is fit to run. Each step comes after its inputs.

    The nodes of an included graph are named `outer.inner`.
    """

    path: Path
    description: str
    steps: Steps

    @property
    def outputs(self) -> list[str]:
        """The nodes whose tables are the graph's result."""
        return _unread(self.steps, Table)

    @property
    def sources(self) -> list[str]:
        """The nodes that bring their own samples."""
        return [name for name, step in self.steps.items() if not step.node_type.takes]

    @property
    def sinks(self) -> list[str]:
        """The nodes that write, send or draw."""
        return [name for name, step in self.steps.items() if not step.node_type.gives]

    @property
    def needs_input(self) -> bool:
        """Whether any node waits for samples from outside the graph."""
        return any(INPUT in step.inputs for step in self.steps.values())

    def leading_to(self, names: Iterable[str]) -> "Plan":
        """Return the plan with only these nodes and all that feeds them."""
        needed = set(names)
        for name in reversed(self.steps):
            if name in needed:
                needed.update(self.steps[name].inputs)
        return replace(
            self, steps={name: self.steps[name] for name in self.steps if name in needed}
        )

    def gives(self, name: str) -> FrameTypes:
        """Return the frame types that a node, or the graph's input, gives."""
        return (Samples,) if name == INPUT else self.steps[name].node_type.gives

    def carried(self, giver: str, taker: str) -> FrameTypes:
        """Return the frame types that flow along an edge."""
        takes = self.steps[taker].node_type.takes
        return tuple(kind for kind in self.gives(giver) if issubclass(kind, takes))


def load_plan(
    graph: GraphName | Plan | None = None,
    *,
    harmonics: int | None = None,
    u_nominal: float | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Plan:
    """Read and check a graph. `overrides` maps `node.setting` to a value, and has the last word."""
    if isinstance(graph, Plan) and harmonics is u_nominal is None and not overrides:
        return graph
    graph = DEFAULT_GRAPH if graph is None else graph
    path = graph.path if isinstance(graph, Plan) else find_graph(graph)
    shared = {"harmonics": harmonics, "u_nominal": u_nominal}
    with blaming(path.name):
        description, steps = (
            (graph.description, _copy(graph.steps))
            if isinstance(graph, Plan)
            else _expand(path, (), {})
        )
        _apply(steps, {key: value for key, value in shared.items() if value is not None})
        _apply(steps, overrides or {})
        plan = Plan(path, description, {name: steps[name] for name in _flow_order(steps)})
        _check_routes(plan)
        for name, step in plan.steps.items():
            step.node_type.check_settings(name, step.settings)
            _check_ports(plan, name)
    return plan


def _copy(steps: Steps) -> Steps:
    return {name: replace(step, settings=dict(step.settings)) for name, step in steps.items()}


def _expand(path: Path, including: tuple[Path, ...], known: dict[Path, Steps]) -> tuple[str, Steps]:
    """Return a file's description and nodes, with those of included graphs in their place.

    `known` keeps the nodes of each included file, which is then read only once.
    """
    if including and path.resolve() in including:
        raise PqiflowError("A graph cannot include itself.")
    if len(including) >= _MOST_NESTED_FILES:
        raise PqiflowError(f"Graphs include each other at most {_MOST_NESTED_FILES} levels deep.")
    file = read_graph_file(path)
    groups: dict[str, Steps] = {}  # what each entry stands for
    nodes = connections = 0
    for name, entry in file.entries.items():
        with blaming(f"Node {name!r}"):
            groups[name] = _members(name, entry, path, including, known)
        if (nodes := nodes + len(groups[name])) > _MOST_NODES:
            raise PqiflowError(f"A graph holds at most {_MOST_NODES} nodes.")

    meanings = {name: [name] for group in groups.values() for name in group} | {INPUT: [INPUT]}
    for name, group in groups.items():
        if name not in group:
            meanings[name] = _unread(group, Table) or _unread(group, Frame)

    steps = {}
    for name, entry in file.entries.items():
        for given in entry.inputs or ():
            if given not in meanings:
                hint = nearest_choice(given, meanings.keys() - {name})
                raise PqiflowError(f"Node {name!r}: its input {given!r} is not a node. {hint}")
            if not meanings[given]:
                raise PqiflowError(f"Node {name!r}: its input {given!r} gives nothing.")
        if entry.inputs and not any(INPUT in step.inputs for step in groups[name].values()):
            raise PqiflowError(f"Node {name!r} is a source, and takes no inputs.")
        named = dict.fromkeys(entry.inputs or [INPUT])
        feeds = [giver for given in named for giver in meanings[given]]
        for member, step in groups[name].items():
            inputs = [giver for old in step.inputs for giver in (feeds if old == INPUT else [old])]
            steps[member] = replace(step, inputs=tuple(dict.fromkeys(inputs)))
            _check_connections(connections := connections + len(inputs))
    return file.description, steps


def _members(
    name: str, entry: Entry, path: Path, including: tuple[Path, ...], known: dict[Path, Steps]
) -> Steps:
    """Return the nodes that one entry stands for. `INPUT` marks where its inputs go."""
    if entry.type_name != INCLUDE:
        node_type = node_class(entry.type_name)
        return {name: Step(node_type, (INPUT,) if node_type.takes else (), dict(entry.settings))}
    settings = dict(entry.settings)
    if "graph" not in settings:
        raise PqiflowError(f'say which graph it includes, like graph = "{DEFAULT_GRAPH}".')
    inner_path = find_graph(settings.pop("graph"), path.parent)
    if (key := inner_path.parent.resolve() / inner_path.name) not in known:
        with blaming(inner_path.name):
            _, known[key] = _expand(inner_path, (*including, path.resolve()), known)
    steps = _copy(known[key])
    _apply(steps, settings)
    return {
        f"{name}.{inner}": replace(
            step, inputs=tuple(old if old == INPUT else f"{name}.{old}" for old in step.inputs)
        )
        for inner, step in steps.items()
    }


def _apply(steps: Steps, changes: Mapping[str, Any]) -> None:
    """Change settings. One node's own setting wins over one that is shared."""
    for key, value in sorted(_dotted(changes, steps), key=lambda change: change[0].count(".")):
        target, _, setting = key.rpartition(".")
        if target in steps:
            steps[target].settings[setting] = value
            continue
        inside = [step for name, step in steps.items() if f".{name}".startswith(f".{target}.")]
        if setting in SHARED_SETTINGS and (inside or not target):
            for step in inside or steps.values():
                if setting in step.node_type.settings:
                    step.settings[setting] = value
        else:
            known = [f"{name}.{key}" for name in steps for key in steps[name].node_type.settings]
            same = [choice for choice in known if choice.endswith(f".{setting}")]
            hint = nearest_choice(key, same or [*known, *SHARED_SETTINGS])
            raise PqiflowError(f"{key!r} is not a node's setting, written node.setting. {hint}")


def _dotted(
    changes: Mapping[str, Any], steps: Steps, prefix: str = ""
) -> Iterator[tuple[str, Any]]:
    """Flatten the nested tables that TOML makes of `node.setting = value`."""
    for key, value in changes.items():
        is_setting = prefix.removesuffix(".") in steps
        if isinstance(value, Mapping) and not is_setting and key.rpartition(".")[0] not in steps:
            yield from _dotted(value, steps, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _unread(steps: Steps, kind: type[Frame]) -> list[str]:
    """Return the nodes that give frames of this kind which no other node uses up."""
    read = {
        (giver, given)
        for step in steps.values()
        if step.node_type.gives and not step.node_type._only_watches
        for giver in step.inputs
        if giver in steps
        for given in steps[giver].node_type.gives
        if issubclass(given, step.node_type.takes)
    }
    return [
        name
        for name, step in steps.items()
        if any(
            issubclass(given, kind) and (name, given) not in read for given in step.node_type.gives
        )
    ]


def _flow_order(steps: Steps) -> list[str]:
    """Return the names with each after its inputs, and otherwise as the file has them."""
    try:
        graphlib.TopologicalSorter({name: step.inputs for name, step in steps.items()}).prepare()
    except graphlib.CycleError as error:
        cycle = error.args[1]
        route = " -> ".join(cycle[:50]) + " -> ..." * (len(cycle) > 50)
        raise PqiflowError(
            f"Node {cycle[0]!r} feeds itself: {route}. Remove one of these inputs."
        ) from None
    placed = {INPUT: None}
    pending = list(reversed(steps))
    while pending:
        name = pending[-1]
        if waiting := [giver for giver in steps[name].inputs if giver not in placed]:
            pending.extend(reversed(waiting))
        else:
            placed[pending.pop()] = None
    return list(placed)[1:]


def _check_routes(plan: Plan) -> None:
    """Refuse a graph that is too long, or that multiplies its frames without measure."""
    length, routes = {INPUT: 0}, {INPUT: 1}
    for name, step in plan.steps.items():
        length[name] = 1 + max((length[giver] for giver in step.inputs), default=0)
        routes[name] = sum(routes[giver] for giver in step.inputs) or 1
        if length[name] > _MOST_IN_A_ROW:
            raise PqiflowError(f"A graph has at most {_MOST_IN_A_ROW} nodes in a row.")
    _check_connections(sum(routes.values()))


def _check_connections(count: int) -> None:
    if count > _MOST_CONNECTIONS:
        raise PqiflowError(
            f"A graph has at most {_MOST_CONNECTIONS} connections. "
            "Each counts once for every route that leads to it."
        )


def _check_ports(plan: Plan, name: str) -> None:
    step = plan.steps[name]
    takes = step.node_type.takes
    for giver in step.inputs:
        if not plan.carried(giver, name):
            origin = "the graph's input" if giver == INPUT else f"its input {giver!r}"
            raise PqiflowError(
                f"Node {name!r} takes {frame_names(takes)}, but {origin} gives "
                f"{frame_names(plan.gives(giver))}. {_who_gives(plan, takes, name)}"
            )
    arriving = [kind for giver in step.inputs for kind in plan.carried(giver, name)]
    for wanted in takes:
        count = sum(issubclass(kind, wanted) for kind in arriving)
        if step.node_type.joins and count == 0:
            raise PqiflowError(
                f"Node {name!r} also needs an input that gives {wanted.__name__}. "
                f"{_who_gives(plan, (wanted,), name)}"
            )
        if step.node_type.gives and wanted is Samples and count > 1:
            raise PqiflowError(
                f"Node {name!r} follows one stream of Samples, but has {count} inputs that give "
                "them. Give each feeder a node of its own."
            )


def _who_gives(plan: Plan, kinds: FrameTypes, taker: str) -> str:
    givers = [
        name
        for name in [INPUT, *plan.steps]
        if name != taker and any(issubclass(kind, kinds) for kind in plan.gives(name))
    ]
    if givers:
        return f"Nodes that fit in its inputs: {', '.join(givers[:50])}."
    return "No node of this graph fits; `pqiflow nodes` lists what each type gives."


def frame_names(kinds: FrameTypes, joint: str = " or ") -> str:
    """Return frame types in words."""
    return joint.join(kind.__name__ for kind in kinds) or "nothing"
