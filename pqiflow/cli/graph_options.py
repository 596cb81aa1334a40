"""The options that choose a graph and change its settings."""

import argparse
import datetime
import runpy
from typing import Any

from pqiflow.errors import PqiflowError
from pqiflow.toml_files import parse_toml


def add_graph_options(parser: argparse.ArgumentParser, *, choose_graph: bool = True) -> None:
    """Add --graph (unless the command names its graph itself), --harmonics, --u-nominal, --set."""
    group = parser.add_argument_group("analysis")
    if choose_graph:
        group.add_argument(
            "--graph", help="a shipped graph's name or a graph file (default: step-aware)"
        )
    group.add_argument("--harmonics", type=int, metavar="N", help="highest order (default: 50)")
    group.add_argument(
        "--u-nominal",
        type=float,
        metavar="VOLTS",
        help="nominal voltage, for dips and swells (default: estimated)",
    )
    group.add_argument(
        "--set",
        type=_assignment,
        action="append",
        default=[],
        dest="overrides",
        metavar="NODE.SETTING=VALUE",
        help="change a setting of the graph; may be repeated",
    )
    add_plugin_option(group)


def add_plugin_option(parser: argparse._ActionsContainer) -> None:
    """Add --plugin."""
    parser.add_argument(
        "--plugin",
        action="append",
        default=[],
        metavar="FILE.py",
        help="run this Python file first, for the node types it defines; may be repeated",
    )


def load_plugins(args: argparse.Namespace) -> None:
    """Run each file given to --plugin."""
    for path in args.plugin:
        try:
            runpy.run_path(path)
        except Exception as error:
            raise PqiflowError(f"--plugin {path}: {type(error).__name__}: {error}") from error


def graph_options(args: argparse.Namespace) -> dict[str, Any]:
    """Load the plug-ins, and return graph, harmonics, u_nominal and overrides for `Pipeline`."""
    load_plugins(args)
    return {
        "graph": args.graph,
        "harmonics": args.harmonics,
        "u_nominal": args.u_nominal,
        "overrides": dict(args.overrides),
    }


def _assignment(text: str) -> tuple[str, Any]:
    """Split `node.setting=value`. The value is read as TOML, and failing that is text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NODE.SETTING=VALUE")
    try:
        parsed = parse_toml(f"value = {value}")["value"]
    except PqiflowError:
        parsed = value
    # Settings take a clock time as text.
    return key.strip(), value if isinstance(parsed, datetime.date | datetime.time) else parsed
