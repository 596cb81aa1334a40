"""`pqiflow nodes`: list the node types with their ports and settings."""

import argparse
import inspect
import json
import shutil
import sys
import textwrap
import warnings
from typing import TYPE_CHECKING

from pqiflow.cli.graph_options import add_plugin_option, load_plugins
from pqiflow.errors import PqiflowError, PqiflowWarning
from pqiflow.graph.registry import node_class, role_of, type_names
from pqiflow.settings import REQUIRED, Setting, describe_type

if TYPE_CHECKING:
    from pqiflow.node import Node

HELP = "list the node types, or show the ports and settings of some"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("types", nargs="*", metavar="TYPE", help="describe only these, in full")
    parser.add_argument(
        "--all", action="store_true", help="list every type with its settings, as for a pipe"
    )
    add_plugin_option(parser)


def run(args: argparse.Namespace) -> None:
    load_plugins(args)
    if args.types:
        print("\n\n".join([_describe(node_class(name), in_full=True) for name in args.types]))
        return
    found = []
    for name in type_names():
        try:
            found.append(node_class(name))
        except PqiflowError as error:
            warnings.warn(str(error), PqiflowWarning, stacklevel=1)
    name_width = max(len(node_type.type_name) for node_type in found)
    for role in ("source", "node", "sink"):
        of_role = [node_type for node_type in found if role_of(node_type) == role]
        if args.all or not sys.stdout.isatty():
            texts = [_describe(node_type, in_full=False) for node_type in of_role]
            print(f"{role.upper()}S", *texts, sep="\n\n", end="\n\n")
        else:
            lines = [_one_line(node_type, name_width) for node_type in of_role]
            print(f"{role.upper()}S", *lines, sep="\n", end="\n\n")
    print("`pqiflow nodes TYPE` tells more of one type and its settings.")


def _one_line(node_type: type["Node"], name_width: int) -> str:
    start = f"  {node_type.type_name:{name_width}}  "
    summary = inspect.cleandoc(node_type.__doc__ or "").partition("\n\n")[0]
    room = max(shutil.get_terminal_size().columns - len(start) - 1, 20)
    return start + textwrap.shorten(summary, room, placeholder=" ...")


def _describe(node_type: type["Node"], *, in_full: bool) -> str:
    from pqiflow.graph.plan import frame_names

    takes = frame_names(node_type.takes, " and " if node_type.joins else " or ")
    lines = [f"{node_type.type_name}: {takes} -> {frame_names(node_type.gives, ', ')}"]
    paragraphs = inspect.cleandoc(node_type.__doc__ or "").split("\n\n")
    for paragraph in filter(None, paragraphs if in_full else paragraphs[:1]):
        if paragraph.startswith(">>>"):
            break
        lines.append(_wrap(paragraph, "  ", "  "))
    for name, declared in node_type.settings.items():
        details = f" ({_allowed(declared)})" if in_full else ""
        text = f"{name} {_default(declared)}: {declared.description}{details}"
        lines.append(_wrap(text, "    ", "        "))
    return "\n".join(lines)


def _default(declared: Setting) -> str:
    unit = f" [{declared.unit}]" if declared.unit else ""
    if declared.default is REQUIRED:
        return f"(required){unit}"
    if declared.default is None:
        return f"(optional){unit}"
    return f"= {json.dumps(declared.default, ensure_ascii=False, default=str)}{unit}"


def _allowed(declared: Setting) -> str:
    if declared.choices:
        return f"one of {', '.join(map(str, declared.choices))}"
    bounds = {"at least": declared.minimum, "at most": declared.maximum}
    limits = [f"{word} {at:g}" for word, at in bounds.items() if abs(at) != float("inf")]
    return ", ".join([describe_type(declared.annotation), *limits])


def _wrap(text: str, first_indent: str, indent: str) -> str:
    width = min(shutil.get_terminal_size((100, 24)).columns, 100)
    return textwrap.fill(text, width, initial_indent=first_indent, subsequent_indent=indent)
