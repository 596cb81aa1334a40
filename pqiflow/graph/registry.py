"""Find node types by name, importing only the one that is asked for."""

import functools
import importlib
import importlib.metadata
import pkgutil
from typing import TYPE_CHECKING

from pqiflow.errors import PqiflowError, nearest_choice

if TYPE_CHECKING:
    from pqiflow.node import Node

ENTRY_POINT_GROUP = "pqiflow.nodes"
_PACKAGES = (
    "pqiflow.sources",
    "pqiflow.nodes.method",
    "pqiflow.nodes.transients",
    "pqiflow.nodes.baselines",
    "pqiflow.nodes.meter",
    "pqiflow.nodes.basic",
    "pqiflow.sinks",
    "pqiflow.screens.sinks",
)


def node_class(type_name: str) -> type["Node"]:
    """Return the class of a node type: built in, defined in this process, or from a plug-in."""
    from pqiflow.node import DEFINED_TYPES

    if type_name not in DEFINED_TYPES:
        if type_name in built_in_types():
            importlib.import_module(built_in_types()[type_name])
        elif type_name in plug_in_types():
            _load_plug_in(plug_in_types()[type_name])
        else:
            hint = nearest_choice(type_name, [*type_names(), "graph"])
            raise PqiflowError(f"{type_name!r} is not a node type. {hint}")
    if type_name not in DEFINED_TYPES:
        raise PqiflowError(
            f"The module for {type_name!r} defines no such node type. "
            f'Its class must start like this: class MyNode(pqiflow.Node, name="{type_name}")'
        )
    return DEFINED_TYPES[type_name]


def type_names() -> list[str]:
    """Return the name of every node type."""
    from pqiflow.node import DEFINED_TYPES

    return sorted({*built_in_types(), *plug_in_types(), *DEFINED_TYPES})


def role_of(node_type: type["Node"]) -> str:
    """Return `source`, `node` or `sink`."""
    return "source" if not node_type.takes else "node" if node_type.gives else "sink"


@functools.cache
def built_in_types() -> dict[str, str]:
    """Return the module of each built-in type. A type has the name of its file."""
    return {
        module.name: f"{package}.{module.name}"
        for package in _PACKAGES
        for module in pkgutil.iter_modules(importlib.import_module(package).__path__)
        if not module.ispkg and not module.name.startswith("_")
    }


@functools.cache
def plug_in_types() -> dict[str, importlib.metadata.EntryPoint]:
    """Return the entry point of each type that another package adds."""
    return {entry.name: entry for entry in importlib.metadata.entry_points(group=ENTRY_POINT_GROUP)}


def _load_plug_in(entry: importlib.metadata.EntryPoint) -> None:
    try:
        entry.load()
    except Exception as error:
        raise PqiflowError(
            f"The node type {entry.name!r} could not be loaded from {entry.value}: "
            f"{type(error).__name__}: {error}. Repair or uninstall the package that adds it."
        ) from error
