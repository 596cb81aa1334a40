"""Imports point down the layers, and never up or across."""

import ast
from pathlib import Path

import pytest

import pqiflow

PACKAGE = Path(pqiflow.__file__).parent

# From the top down. Names on one line may not import each other.
LAYERS = [
    {"__main__"},
    {"cli"},
    {"api", "signal", "gnuradio"},
    {"cluster"},
    {"graph"},
    {"screens"},
    {"sources", "sinks"},
    {"formats"},
    {"nodes"},
    {"channels", "simulation", "compliance"},
    {"node", "recording", "result"},
    {"indices"},
    {"dsp"},
    {"frames", "settings"},
    {"errors", "_version"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}

# The mathematics stays usable without streams, tables or plots.
PURE = {"dsp", "indices"}
NOT_FOR_PURE = {"streamz", "bokeh", "pandas", "pyarrow", "dask", "distributed"}


def imports_of(source, package):
    """Yield each imported name in full, including those inside functions."""
    for statement in ast.walk(ast.parse(source)):
        if isinstance(statement, ast.Import):
            yield from (alias.name for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom):
            base = package[: len(package) + 1 - statement.level] if statement.level else ()
            for alias in statement.names:
                yield ".".join(filter(None, [*base, statement.module, alias.name]))


def breaches(source, relative_path):
    parts = Path(relative_path).with_suffix("").parts
    own, found = parts[0], []
    for name in imports_of(source, ("pqiflow", *parts[:-1])):
        top, other, *_ = [*name.split("."), ""]
        if top != "pqiflow":
            allowed = own not in PURE or top not in NOT_FOR_PURE
        else:
            # A public name, taken from the package itself, would hide the layer that it is from.
            allowed = other == own or DEPTH.get(other, -1) > DEPTH[own]
        if not allowed:
            found.append(f"{relative_path} imports {name}")
    return found


def test_every_import_points_down():
    paths = [path for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py"]
    assert len(paths) > 50
    assert [
        breach
        for path in paths
        for breach in breaches(path.read_text(encoding="utf-8"), path.relative_to(PACKAGE))
    ] == []


@pytest.mark.parametrize(
    ("path", "source"),
    [
        ("nodes/a.py", "def late():\n    from pqiflow.graph import plan"),
        ("sinks/a.py", "from ..sources import simulator"),
        ("dsp/a.py", "import streamz"),
        ("sinks/a.py", "from pqiflow import analyze"),
    ],
)
def test_a_breach_is_noticed(path, source):
    assert len(breaches(source, path)) == 1
