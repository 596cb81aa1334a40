"""`pqiflow comply`: judge a recording or a stored campaign by the limits of a standard."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from pqiflow.cli.messages import show_warning
from pqiflow.cli.options import add_reading_options, reading_options
from pqiflow.errors import PqiflowError

if TYPE_CHECKING:
    from pqiflow.assessment import Assessment

HELP = "judge a recording or a stored campaign by EN 50160, IEEE 519 or your own limits"

_FAILED = 1


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources",
        nargs="+",
        metavar="SOURCE",
        help="the folder of `pqiflow live --campaign`, stored tables, or recordings",
    )
    parser.epilog = (
        "The exit status is 0 for a pass, 1 for a failure, and 2 if there is no verdict."
    )
    parser.add_argument(
        "--standard",
        default="en-50160",
        help="en-50160 (the default), ieee-519, or your own .toml file of limits",
    )
    for flag, metavar, text in (
        ("--u-nominal", "VOLTS", "nominal voltage from line to neutral; always needed"),
        ("--load-current", "AMPERES", "maximum demand current IL, for IEEE 519"),
        ("--short-circuit-current", "AMPERES", "largest short-circuit current Isc, for IEEE 519"),
        ("--signalling-hz", "HZ", "carrier of the mains signalling to measure in a recording"),
    ):
        parser.add_argument(flag, type=float, metavar=metavar, help=text)
    parser.add_argument(
        "--out",
        type=Path,
        action="append",
        default=[],
        metavar="PATH",
        help="write the report to an .html file, or the verdicts to a .csv file; may be repeated",
    )
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    from tqdm import tqdm

    from pqiflow.assessment import assess
    from pqiflow.cli.batch_files import find_inputs
    from pqiflow.compliance.limits import Site
    from pqiflow.formats.safe_files import check_distinct, check_writable

    site = Site(args.u_nominal, args.load_current, args.short_circuit_current)
    sources = find_inputs(args.sources)
    outputs = [path.expanduser() for path in args.out]
    check_distinct(outputs, sources)
    for path in outputs:
        if path.suffix.lower() not in (".html", ".htm", ".csv"):
            raise PqiflowError(f"Cannot tell the format of {path}. End its name in .html or .csv.")
        check_writable(path)
    with tqdm(unit=" s", delay=2, leave=False, disable=None) as bar:

        def show(done_s: float, length_s: float) -> None:
            bar.total = round(length_s)
            bar.update(round(done_s) - bar.n)

        result = assess(
            sources, args.standard, site, args.signalling_hz, reading_options(args), show
        )
    for note in result.warnings:
        show_warning(note)
    for path in outputs:
        _write(result, path)
        print(f"Wrote {path}", file=sys.stderr)
    print(result)
    return _FAILED if result.verdict == "fail" else 0


def _write(result: "Assessment", path: Path) -> None:
    from pqiflow.formats.safe_files import replacing

    if path.suffix.lower() == ".csv":
        with replacing(path) as staged:
            result.verdicts.to_csv(staged, index=False)
    else:
        result.write_report(path)
