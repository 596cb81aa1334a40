"""The `pqiflow` command: picks a subcommand, and turns errors into messages and exit statuses."""

import argparse
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence

from pqiflow._version import __version__
from pqiflow.cli.messages import BAD_INPUT, INTERRUPTED, print_error, show_warning
from pqiflow.errors import PqiflowError, PqiflowWarning, nearest_choice

# Each is a module of this package, with HELP, configure(parser) and run(args).
COMMANDS = (
    "demo",
    "analyze",
    "live",
    "comply",
    "separate",
    "run",
    "info",
    "nodes",
    "graph",
    "simulate",
    "gnuradio",
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A legacy Windows code page cannot hold every channel name.
            stream.reconfigure(errors="backslashreplace")
    args = _parse(arguments)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", PqiflowWarning)
            warnings.showwarning = show_warning
            _import_streamz_without_dask()
            status = args.run_command(args)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (PqiflowError, OSError) as error:
        if os.environ.get("PQIFLOW_TRACEBACK"):
            raise
        print_error(error)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED
    return status or 0


def _import_streamz_without_dask() -> None:
    """Save a quarter of the start-up: streamz loads all of Dask, for a part that is not used."""
    if "distributed" not in sys.modules:
        sys.modules["distributed"] = None  # type: ignore[assignment]  # reads as not installed
        try:
            importlib.import_module("streamz")
        finally:
            del sys.modules["distributed"]


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="pqiflow",
        description="Instantaneous power-quality indices from sampled voltage and current.",
        epilog="Start with `pqiflow demo`. `pqiflow COMMAND --help` shows a command's options.",
    )
    parser.add_argument("--version", action="version", version=f"pqiflow {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    first = arguments[0] if arguments else "--help"
    if first not in COMMANDS and not first.startswith("-"):
        parser.error(f"{first!r} is not a command. {nearest_choice(first, COMMANDS)}")
    for name in [first] if first in COMMANDS else COMMANDS:
        module = importlib.import_module(f"pqiflow.cli.{name}")
        command = commands.add_parser(name, help=module.HELP, description=module.HELP)
        command.set_defaults(run_command=module.run)
        if name == first:
            module.configure(command)
    return parser.parse_args(arguments or ["--help"])
