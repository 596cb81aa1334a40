"""`pqiflow live`: stream a source to the dashboard and to files."""

import argparse
import sys

from pqiflow.cli.live_sources import FORMS, add_source_options, source_settings
from pqiflow.cli.status import describe_health, showing_status
from pqiflow.cli.watching import add_watching_options, prints_rows, watch

HELP = "stream from an instrument, a pipe or a file to the dashboard and to files"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s SOURCE [options]"
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = f"{FORMS}\n\nCtrl-C or SIGTERM ends the run, and leaves every output whole."
    add_source_options(parser)
    dashboard = add_watching_options(parser)
    dashboard.add_argument("--no-dashboard", action="store_true", help="serve no page")


def run(args: argparse.Namespace) -> None:
    source_type, settings = source_settings(args)
    source = source_type(**settings)
    recording = source.open() if hasattr(source, "open") else None
    rows_on_screen = prints_rows(args) and sys.stdout.isatty()
    status_line = sys.stderr.isatty() and not rows_on_screen
    try:
        watch(
            args,
            source,
            title=getattr(source, "sender", args.source),
            dashboard=not args.no_dashboard,
            inputs=recording.files if recording else (),
            warnings=recording.warnings if recording else (),
            status=lambda: showing_status(source.health, status_line=status_line),
        )
    finally:
        if source.health.received_s:
            print(f"Received {describe_health(source.health)}.", file=sys.stderr)
