"""`pqiflow graph`: check a graph and draw it."""

import argparse
import sys
from pathlib import Path

from pqiflow.cli.graph_options import add_graph_options, graph_options
from pqiflow.errors import PqiflowError
from pqiflow.graph.file import read_graph_file, shipped_graphs
from pqiflow.toml_files import read_text

HELP = "check a graph and draw it, or list the shipped graphs"

_FORMAT_OF_SUFFIX = {".txt": "text", ".mmd": "mermaid", ".svg": "svg", ".toml": "toml"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("graph", nargs="?", metavar="GRAPH", help="a shipped graph or a graph file")
    parser.add_argument(
        "--format",
        choices=_FORMAT_OF_SUFFIX.values(),
        help="toml gives the file itself, to edit (default: by the suffix of --out, else text)",
    )
    parser.add_argument("--out", type=Path, metavar="PATH", help="write here instead of printing")
    add_graph_options(parser, choose_graph=False)


def run(args: argparse.Namespace) -> None:
    if args.graph is None:
        if args.out or args.format:
            raise PqiflowError("Name the graph to draw. `pqiflow graph` lists the shipped ones.")
        for name, path in shipped_graphs().items():
            print(f"{name:12} {' '.join(read_graph_file(path).description.split())}")
        return

    from pqiflow.formats.safe_files import check_distinct, replacing
    from pqiflow.graph import drawing, svg
    from pqiflow.graph.pipeline import Pipeline
    from pqiflow.graph.plan import load_plan

    plan = load_plan(**graph_options(args))
    Pipeline(plan)  # lets each node check its settings against each other
    form = args.format or _format_of(args.out)
    if form == "toml" and (args.overrides or args.harmonics or args.u_nominal):
        raise PqiflowError("The toml format copies the file unchanged. Edit the copy instead.")
    draw = {"text": drawing.as_text, "mermaid": drawing.as_mermaid, "svg": svg.as_svg}
    text = read_text(plan.path) if form == "toml" else draw[form](plan)
    if args.out:
        check_distinct([args.out], [plan.path, *args.plugin])
        with replacing(args.out) as temporary:
            temporary.write_bytes(text.encode())
    elif form != "text":
        sys.stdout.buffer.write(text.encode())
    elif sys.stdout.encoding.lower().startswith("utf"):
        print(text, end="")
    else:
        print(text.translate(drawing.TO_ASCII), end="")


def _format_of(path: Path | None) -> str:
    if path is None:
        return "text"
    if path.suffix.lower() not in _FORMAT_OF_SUFFIX:
        suffixes = ", ".join(_FORMAT_OF_SUFFIX)
        raise PqiflowError(f"{path}: end the name in one of {suffixes}, or give --format.")
    return _FORMAT_OF_SUFFIX[path.suffix.lower()]
