"""Find a graph file and read its TOML. What the nodes mean is left to `plan`."""

import functools
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pqiflow.errors import PqiflowError, nearest_choice
from pqiflow.toml_files import parse_toml, read_text

DEFAULT_GRAPH = "step-aware"
INPUT = "input"  # in `inputs`, the graph's own input
INCLUDE = "graph"  # the type of a node that stands for another graph

_VERSION = 1
_TOP_KEYS = ("version", "description", "nodes")

# A batch of short recordings loads the same graph again and again.
_parse_once = functools.lru_cache(maxsize=16)(parse_toml)

GraphName = str | os.PathLike[str]


@dataclass(frozen=True)
class Entry:
    """One `[nodes.NAME]` table. `inputs` is None where the file gives none."""

    type_name: str
    inputs: tuple[str, ...] | None
    settings: dict[str, Any]


@dataclass(frozen=True)
class GraphFile:
    """A graph file whose layout is right."""

    path: Path
    description: str
    entries: dict[str, Entry]


@functools.cache
def shipped_graphs() -> dict[str, Path]:
    """Return the path of each graph that comes with pqiflow."""
    package = Path(__file__).resolve().parent.parent
    # A wheel carries the folder inside the package; a checkout has it beside the package.
    folder = package / "graphs" if (package / "graphs").is_dir() else package.parent / "graphs"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_graph(graph: GraphName, folder: Path = Path()) -> Path:
    """Return the file for a shipped graph's name, or for a path relative to `folder`."""
    if not isinstance(graph, str | os.PathLike):
        raise PqiflowError(f"A graph is a shipped graph's name or a path, not {graph!r}.")
    shipped = shipped_graphs()
    if isinstance(graph, str) and graph in shipped:
        return shipped[graph]
    path = folder / graph
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises for an overlong name)
        hint = nearest_choice(path.stem, shipped)
        raise PqiflowError(f"{os.fspath(graph)!r} is neither a file nor a shipped graph. {hint}")
    return path


def read_graph_file(path: Path) -> GraphFile:
    """Read a graph file and check its layout."""
    document = _parse_once(read_text(path))
    version = document.get("version")
    if version is None:
        raise PqiflowError(f"A graph file starts with the line: version = {_VERSION}")
    if type(version) is not int or version != _VERSION:
        raise PqiflowError(
            f"This pqiflow reads graph files of version {_VERSION}, not {version!r}."
        )
    for key in sorted(document.keys() - _TOP_KEYS):
        raise PqiflowError(f"A graph file has no key {key!r}. {nearest_choice(key, _TOP_KEYS)}")
    description, nodes = document.get("description", ""), document.get("nodes")
    if not isinstance(description, str):
        raise PqiflowError(f"description must be text, not {description!r}.")
    if not nodes or not isinstance(nodes, dict):
        raise PqiflowError("A graph needs nodes, each in a table of its own: [nodes.NAME]")
    return GraphFile(path, description, {name: _entry(name, nodes[name]) for name in nodes})


def _entry(name: str, table: Any) -> Entry:
    if name == INPUT:
        raise PqiflowError(f"Node {name!r}: that name stands for the graph's input. Pick another.")
    if not re.fullmatch(r"[\w-]+", name):
        raise PqiflowError(f"Node {name!r}: a name holds only letters, digits, '_' and '-'.")
    if not isinstance(table, dict):
        raise PqiflowError(f"Node {name!r} must be a table that starts with [nodes.{name}].")
    settings = dict(table)
    type_name, inputs = settings.pop("type", None), settings.pop("inputs", None)
    if not isinstance(type_name, str):
        raise PqiflowError(f'Node {name!r} needs a line type = "...". `pqiflow nodes` lists them.')
    if "input" in settings and inputs is None:
        raise PqiflowError(f"Node {name!r} has no setting 'input'. Did you mean 'inputs'?")
    if inputs is None:
        return Entry(type_name, None, settings)
    if not isinstance(inputs, list) or not all(isinstance(item, str) for item in inputs):
        raise PqiflowError(f'Node {name!r}: inputs must be a list of names, like ["a", "b"].')
    return Entry(type_name, tuple(inputs) or None, settings)
