"""Each folder has one job, and imports point down the layers, never up or across."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import pqiflow
from pqiflow.graph.registry import built_in_types, node_class

PACKAGE = Path(pqiflow.__file__).parent

# From the top down. Names on one line may not import each other.
LAYERS = [
    {"__main__"},
    {"cli"},
    {"api", "assessment", "separation", "signal", "gnuradio"},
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
    {"frames", "settings", "streams", "toml_files"},
    {"errors", "_version"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}

# `Recording.plot` and `Result.plot` import the screens when they are called.
ONE_LINE_VIEWS = {("recording", "pqiflow.screens.views"), ("result", "pqiflow.screens.views")}

# The mathematics stays usable without streams, tables or plots.
PURE = {"dsp", "indices"}
NOT_FOR_PURE = {"streamz", "pandas", "pyarrow"}
HOME_OF_LIBRARY = {"dask": "cluster", "distributed": "cluster", "bokeh": "screens"}

STAGES = {"windower", "ipdft", "ssm", "uwpt", "subtractor", "fsdwt", "hilbert", "pqi"}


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
            allowed &= HOME_OF_LIBRARY.get(top, own) == own
        else:
            # A public name, taken from the package itself, would hide the layer that it is from.
            allowed = other == own or DEPTH.get(other, -1) > DEPTH[own]
            allowed |= (own, name.rpartition(".")[0]) in ONE_LINE_VIEWS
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
        ("sinks/a.py", "from pqiflow import __version__"),
        ("sinks/a.py", "import pqiflow"),
        ("nodes/a.py", "from pqiflow.screens.views import plot"),
        ("graph/a.py", "import distributed"),
        ("sinks/a.py", "from bokeh.plotting import figure"),
    ],
)
def test_a_breach_is_noticed(path, source):
    assert len(breaches(source, path)) == 1


def names_in(folder):
    found = [*folder.glob("*.py"), *(path.parent for path in folder.glob("*/__init__.py"))]
    return {path.stem for path in found} - {"__init__"}


def test_every_part_of_the_package_has_a_layer():
    assert names_in(PACKAGE) <= DEPTH.keys()


def test_the_method_folder_holds_the_stages_of_the_paper_and_nothing_else():
    assert names_in(PACKAGE / "nodes" / "method") == STAGES


def test_every_node_type_is_in_the_file_of_its_name():
    modules = built_in_types()
    assert {name: node_class(name).__module__ for name in modules} == modules


def test_an_analysis_in_one_process_does_not_load_the_cluster(tmp_path):
    program = """
import sys, pqiflow
from pqiflow.cli.main import main
main(["simulate", "steady", "--duration", "0.3", "--out", "a.npz"])
assert main(["analyze", "a.npz", "--out", "a.csv"]) == 0
assert len(pqiflow.analyze("a.npz").indices)
sys.exit(" ".join(name for name in sys.modules if name.startswith("pqiflow.cluster")) or None)
"""
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
