"""What the commands that watch a source share: their options, the dashboard and the summary."""

import argparse
import math
import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING

from pqiflow.cli.capture_options import add_capture_options, attach_capture
from pqiflow.cli.graph_options import add_graph_options, graph_options
from pqiflow.cli.outputs import add_output_options
from pqiflow.cli.status import dated_log, log_alarms
from pqiflow.cli.stopping import stop_on_signal
from pqiflow.errors import PqiflowError

if TYPE_CHECKING:
    from pqiflow.node import Sink, Source


def add_watching_options(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Add the options that `watch` reads, and return the group of the dashboard's."""
    parser.add_argument("--compare", metavar="GRAPH", help="also run this graph, and draw both")
    parser.add_argument(
        "--duration", type=float, metavar="SECONDS", help="stop after this much signal"
    )
    add_graph_options(parser)
    add_output_options(parser, live=True)
    add_capture_options(parser)
    parser.add_argument(
        "--campaign",
        type=Path,
        metavar="FOLDER",
        help="store all that `pqiflow comply` needs, in new files each day; needs --u-nominal, "
        "and makes iec-61000 the default graph",
    )
    group = parser.add_argument_group("dashboard")
    group.add_argument("--port", type=int, help="default: 5006 if it is free; 0 takes any")
    group.add_argument("--host", help="the address to serve on (default: 127.0.0.1)")
    group.add_argument(
        "--token",
        nargs="?",
        const="auto",
        metavar="TEXT",
        help="ask browsers for a token: a random one, or TEXT "
        "(default: $PQIFLOW_DASHBOARD_TOKEN, else none)",
    )
    group.add_argument("--no-browser", action="store_true", help="do not open the browser")
    return group


def watch(
    args: argparse.Namespace,
    source: "Source",
    *,
    title: str,
    dashboard: bool,
    inputs: Sequence[str | Path] = (),
    warnings: Sequence[str] = (),
    status: Callable[[], AbstractContextManager[None]] = nullcontext,
) -> None:
    """Run a source until it ends or is stopped, finish the outputs and print the summary.

    `inputs` are the files being read, and `warnings` those already given, for the report.
    `status` gives a context that surrounds the run.
    """
    from pqiflow.graph.campaign import METER_GRAPH, attach_campaign
    from pqiflow.graph.collecting import noting_warnings
    from pqiflow.graph.file import DEFAULT_GRAPH
    from pqiflow.graph.outputs import attach_outputs
    from pqiflow.graph.pipeline import Pipeline
    from pqiflow.sinks._index_check import IndexCheck
    from pqiflow.sinks.summary import Summary

    if args.duration is not None and not 0 < args.duration < math.inf:
        raise PqiflowError(f"--duration must be a positive number of seconds, not {args.duration}.")
    if args.campaign and not args.graph:
        args.graph = METER_GRAPH
    options = graph_options(args)
    name, other_name = _names(args.graph or DEFAULT_GRAPH, args.compare)
    pipeline = Pipeline(**options, source=source, name=name)
    output = pipeline.output
    if args.compare:
        options |= {"graph": args.compare, "overrides": None}
        output = output.union(Pipeline(**options, source=source, name=other_name).output)

    ends = SimpleNamespace(input=source, output=output)
    summary, indices, alarms = Summary(output), IndexCheck(output), output.map(log_alarms)
    sinks: list[Sink] = [capture] if (capture := attach_capture(ends, args)) else []
    sinks += attach_outputs(ends, args.out, rotate_s=args.rotate_s, inputs=inputs, title=title)
    if args.campaign:
        sinks += attach_campaign(pipeline, args.campaign, u_nominal=args.u_nominal)
    if dashboard:
        from pqiflow.screens.sinks.dashboard import Dashboard

        page = {"port": args.port, "host": args.host or "127.0.0.1", "token": args.token}
        sinks.append(
            Dashboard(source, output, open_browser=not args.no_browser, title=title, **page)
        )

    notes = list(warnings)
    with stop_on_signal() as stop, dated_log(), noting_warnings(notes):
        _open(source, sinks, notes)
        # A source with a queue ends by itself, so that what it has received is still analysed.
        if end_on := getattr(source, "end_on", None):
            end_on(stop)
        try:
            with status():
                pipeline.run(duration=args.duration, stop=None if end_on else stop)
        finally:
            alarms.destroy()
            if source.health.received_s:
                print(summary.text(), file=sys.stderr if prints_rows(args) else sys.stdout)
    if capture:
        print(capture._outcome(), file=sys.stderr)
    indices.confirm(source.health.received_s)


def _open(source: "Source", sinks: list["Sink"], notes: list[str]) -> None:
    """Open the outputs now, so that a busy port or file is told before any sample is taken."""
    from pqiflow.node import abort

    try:
        for sink in sinks:
            if "warnings" in sink.settings:
                sink.warnings = notes
            if hasattr(sink, "open"):
                sink.open()
    except BaseException:
        abort(source)
        raise


def prints_rows(args: argparse.Namespace) -> bool:
    """Return whether a table goes to standard output."""
    return any(target.rpartition("=")[2] == "-" for target in args.out)


def _names(graph: str, other: str | None) -> tuple[str, str]:
    """Return names that tell two graphs' results apart. A graph on its own needs none."""
    if other is None:
        return "", ""
    name, other_name = Path(graph).stem, Path(other).stem
    return name, f"{other_name} (2)" if other_name == name else other_name
