"""`pqiflow analyze`: the indices of one recording or many."""

import argparse
from pathlib import Path

from pqiflow.cli.capture_options import add_capture_options
from pqiflow.cli.graph_options import add_graph_options
from pqiflow.cli.options import add_join_option, add_reading_options
from pqiflow.cli.outputs import add_output_options
from pqiflow.cli.stopping import interrupt_on_signal

HELP = "analyse recordings: print a summary, and write tables or a report"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="recordings, or patterns: *.cfg")
    add_join_option(parser)
    parser.epilog = (
        'With several recordings, {name} in --out stands for the name of each: "out/{name}.csv". '
        "Each record of a file with several records counts as a recording. "
        "A batch that was stopped resumes when the same command is given again."
    )
    add_output_options(parser)
    parser.add_argument(
        "--trends",
        type=lambda text: text.replace(",", " ").split(),
        metavar="NAMES",
        help="the trends that an .html report draws, such as u_rms,thd_i; p_abc is p in each phase",
    )
    add_capture_options(parser)
    add_reading_options(parser)
    add_graph_options(parser)
    group = parser.add_argument_group("many or long recordings")
    where = group.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, metavar="N", help="use N local worker processes")
    where.add_argument("--scheduler", metavar="ADDRESS", help="use a running Dask cluster")
    group.add_argument(
        "--checkpoint",
        type=Path,
        metavar="FOLDER",
        help="where finished work waits until the batch ends (default: beside the first output)",
    )


def run(args: argparse.Namespace) -> int:
    from pqiflow.cli.batch_run import BatchRun

    with interrupt_on_signal():
        return BatchRun(args).run()
