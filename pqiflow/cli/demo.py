"""`pqiflow demo`: a simulated supply on the live dashboard."""

import argparse
import sys
from pathlib import Path

from pqiflow.cli.watching import add_watching_options, watch

HELP = "watch a simulated supply on the live dashboard"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "In a terminal, the scenario repeats until you press Ctrl-C. Without a terminal, it runs "
        "once at full speed and prints the summary. A dashboard option makes it run in real time."
    )
    parser.add_argument(
        "scenario",
        nargs="?",
        default="demo",
        metavar="SCENARIO",
        help="a shipped scenario's name or a scenario file (default: demo)",
    )
    parser.add_argument("--seed", type=int, default=0, help="seed of the noise (default: 0)")
    dashboard = add_watching_options(parser)
    dashboard.add_argument(
        "--repeat", action="store_true", help="go on until Ctrl-C, even without a terminal"
    )


def run(args: argparse.Namespace) -> None:
    from pqiflow.sources.simulator import Simulator

    endless = args.repeat or sys.stdout.isatty()
    page_options = args.port, args.host, args.token
    watched = endless or args.no_browser or any(option is not None for option in page_options)
    source = Simulator(
        scenario=args.scenario,
        seed=args.seed,
        realtime=watched,
        repeat=endless or args.duration is not None,
    )
    if endless:
        print("Simulating a supply. Ctrl-C stops it and prints the summary.", file=sys.stderr)
    title = f"Simulated supply: {Path(args.scenario).stem}"
    watch(args, source, title=title, dashboard=watched, inputs=[args.scenario])
    if not watched:
        print("\nThere is no terminal. To see the dashboard, add --repeat.", file=sys.stderr)
