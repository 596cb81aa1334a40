"""The options that say where results go."""

import argparse
import re

_SECONDS_OF_UNIT = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def add_output_options(parser: argparse.ArgumentParser, *, live: bool = False) -> None:
    """Add `--out` as `args.out` and, for a command that may run for long, `args.rotate_s`."""
    group = parser.add_argument_group("output")
    group.add_argument(
        "--out",
        action="append",
        default=[],
        metavar="[TABLE=]PATH",
        help="write the indices to a .csv, .parquet or .pqd (PQDIF) file, to - for standard "
        "output or to mqtt://HOST/TOPIC, or a report to an .html file; events=PATH or "
        "components=PATH writes that table instead; may be repeated",
    )
    if live:
        group.add_argument(
            "--rotate",
            dest="rotate_s",
            type=_seconds,
            metavar="PERIOD",
            help="start new .csv and .parquet files this often: 600, 10min, 1h or 1d",
        )


def _seconds(text: str) -> float:
    match = re.fullmatch(r"(\d+\.?\d*) ?([a-z]*)", text)
    if not match or match[2] not in _SECONDS_OF_UNIT or not float(match[1]):
        raise argparse.ArgumentTypeError(f"{text!r} is not a period such as 600, 10min, 1h or 1d")
    return float(match[1]) * _SECONDS_OF_UNIT[match[2]]
