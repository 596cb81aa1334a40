"""The options of every command that reads a recording. They mirror `pqiflow.read`."""

import argparse
import csv
from typing import Any


def _names(text: str) -> list[str]:
    """Split at commas, except inside double quotes."""
    return next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True)) or ["none"]


def _numbers(text: str) -> float | list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give one number, or one for each channel as in 1,-1,1, not {text!r}"
        ) from None
    return values[0] if len(values) == 1 else values


_CHANNELS: dict[str, Any] = {"type": _names, "action": "extend", "metavar": "NAMES"}
_FACTORS: dict[str, Any] = {"type": _numbers, "metavar": "FACTOR"}
_DELAYS: dict[str, Any] = {"type": _numbers, "metavar": "SECONDS"}

_OPTIONS: dict[str, dict[str, Any]] = {
    "u": _CHANNELS | {"help": "voltage channels by name or number: VA,VB,VC, 1,2,3 or 'none'"},
    "i": _CHANNELS | {"help": "current channels, or 'none' for the voltages alone"},
    "neutral": {"metavar": "NAME", "help": "channel of the neutral current"},
    "fs": {"type": float, "metavar": "HZ", "help": "sample rate, in place of the file's"},
    "f0": {"type": float, "metavar": "HZ", "help": "nominal frequency, if not 50 or 60"},
    "wiring": {"metavar": "WIRING", "help": "1p2w, 1p3w, 3p3w or 3p4w"},
    "line_to_line": {
        "type": _names,
        "metavar": "PAIRS",
        "help": "the voltages are between these lines, as in ab,bc,ca or ab,cb",
    },
    "u_scale": _FACTORS | {"help": "factor on the voltages: one for all, or one each"},
    "i_scale": _FACTORS | {"help": "factor on the currents, as in 10 or --i-scale=-1,1,1"},
    "u_delay": _DELAYS | {"help": "delay of the voltage sensors to take out: one, or one each"},
    "i_delay": _DELAYS | {"help": "delay of the current sensors to take out"},
    "start_time": {"metavar": "TIME", "help": "clock time of the first sample, in ISO 8601"},
    "record": {"type": int, "metavar": "N", "help": "which record of a file with several, from 1"},
    "layout": {"metavar": "LAYOUT", "help": "channels in Sampled Values, such as I4U4 or I6U2"},
    "encoding": {"metavar": "NAME", "help": "encoding of a text file, such as cp1251"},
}


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that say how to read a recording."""
    group = parser.add_argument_group("reading a recording (by default, found from the file)")
    for name, arguments in _OPTIONS.items():
        group.add_argument(f"--{name.replace('_', '-')}", **arguments)
    group.add_argument(
        "--secondary",
        dest="primary",
        action="store_const",
        const=False,
        help="leave transformer ratios unapplied",
    )


def add_join_option(parser: argparse.ArgumentParser) -> None:
    """Add `--join`, for the commands that take several files."""
    parser.add_argument(
        "--join",
        action="store_true",
        help="make one recording from files that each hold some of its channels",
    )


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the options that were given, as keywords of `read` and settings of a `file` node."""
    given = {name: getattr(args, name) for name in (*_OPTIONS, "primary")}
    return {name: value for name, value in given.items() if value is not None}
