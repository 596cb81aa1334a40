"""`pqiflow run`: run a graph that names its own sources and sinks."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from pqiflow.cli.graph_options import add_graph_options, graph_options
from pqiflow.cli.status import dated_log, log_alarms
from pqiflow.cli.stopping import stop_on_signal
from pqiflow.errors import PqiflowError

if TYPE_CHECKING:
    from pqiflow.graph.plan import Plan

HELP = "run a graph file that names its own sources and sinks"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("graph", metavar="GRAPH.toml", help="the graph file")
    parser.add_argument(
        "--duration", type=float, metavar="SECONDS", help="stop after this much signal"
    )
    add_graph_options(parser, choose_graph=False)


def run(args: argparse.Namespace) -> None:
    from pqiflow.graph.collecting import noting_warnings
    from pqiflow.graph.pipeline import Pipeline
    from pqiflow.graph.plan import load_plan
    from pqiflow.sinks._index_check import IndexCheck
    from pqiflow.sinks.summary import Summary

    plan = load_plan(**graph_options(args))
    if plan.needs_input:
        waiting = next(name for name, step in plan.steps.items() if "input" in step.inputs)
        raise PqiflowError(
            f"{plan.path.name}: no source feeds the node {waiting!r}. Name one in its inputs, "
            f"or give the graph a recording: pqiflow analyze FILE --graph {args.graph}"
        )
    _check_paths(plan)
    pipeline = Pipeline(plan)
    summaries = [node for node in pipeline.nodes.values() if isinstance(node, Summary)]
    if not plan.sinks:
        summaries.append(Summary(pipeline.output))
    notes: list[str] = []
    for name in plan.sinks:
        if "warnings" in (sink := pipeline.nodes[name]).settings:
            notes += sink.warnings
            sink.warnings = notes  # the list itself, which grows during the run
    indices, alarms = IndexCheck(pipeline.output), pipeline.output.map(log_alarms)
    with stop_on_signal() as stop, dated_log(), noting_warnings(notes):
        pipeline.run(duration=args.duration, stop=stop)
    alarms.destroy()
    prints_a_table = any(plan.steps[name].settings.get("path") == "-" for name in plan.sinks)
    for summary in summaries:
        print(summary.text(), file=sys.stderr if prints_a_table else sys.stdout)
    if plan.outputs:
        indices.confirm(max(pipeline.nodes[name].health.received_s for name in plan.sources))


def _check_paths(plan: "Plan") -> None:
    from pqiflow.formats.safe_files import check_distinct

    def paths(names: list[str]) -> list[Path]:
        given = [plan.steps[name].settings.get("path") for name in names]
        listed = [path for one in given for path in (one if isinstance(one, list) else [one])]
        return [Path(path).expanduser() for path in listed if isinstance(path, str) and path != "-"]

    read = paths(plan.sources)
    comtrade = (".cfg", ".dat", ".CFG", ".DAT")  # either file of a record leads to the other
    read += [path.with_suffix(end) for path in read if path.suffix in comtrade for end in comtrade]
    check_distinct(paths(plan.sinks), [plan.path, *read])
