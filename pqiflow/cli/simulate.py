"""`pqiflow simulate`: write a simulated waveform and, on request, its true indices."""

import argparse
import math
import shutil
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

from pqiflow.cli.stopping import interrupt_on_signal
from pqiflow.errors import PqiflowError
from pqiflow.toml_files import read_text

if TYPE_CHECKING:
    from pqiflow.simulation.recordings import LazySimulation

HELP = "write a simulated waveform and, on request, its true indices"

_PACED_BLOCK_S = 0.05


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "scenario",
        nargs="?",
        metavar="SCENARIO",
        help="a shipped scenario's name or a .toml file; without one, list the shipped scenarios",
    )
    add(
        "--out",
        action="append",
        default=[],
        metavar="FILE",
        help="write the samples as .csv, .npz, .parquet, .mat, COMTRADE (.cfg or .cff), "
        "PQDIF (.pqd) or interleaved float32 (.f32); - prints CSV; may be repeated",
    )
    add("--truth", metavar="FILE", help="write the true indices as .csv or .parquet, or to -")
    add("--duration", type=float, metavar="SECONDS", help="cut the scenario short, or repeat it")
    add("--fs", type=float, metavar="HZ", help="sample at this rate instead of the scenario's")
    add("--seed", type=int, default=0, help="the seed of the noise (default: 0)")
    noise = parser.add_mutually_exclusive_group()
    noise.add_argument("--snr-db", type=float, metavar="DB", help="the signal-to-noise ratio")
    noise.add_argument(
        "--no-noise", dest="snr_db", action="store_const", const=math.inf, help="add no noise"
    )
    add(
        "--comtrade",
        choices=("float32", "binary32", "binary", "ascii"),
        default="float32",
        help="how COMTRADE holds the samples (default: float32; old viewers need binary or ascii)",
    )
    add("--raw", action="store_true", help="with --out -, print interleaved float32 instead of CSV")
    add("--realtime", action="store_true", help="with --out -, pace the samples by the clock")
    add("--show", action="store_true", help="print the scenario's file, to start your own from")


def run(args: argparse.Namespace) -> None:
    from pqiflow.formats.writing import write_waveform
    from pqiflow.simulation.recordings import LazySimulation
    from pqiflow.simulation.scenario import scenario_path

    if args.scenario is None:
        _list_scenarios(args)
        return
    recording = LazySimulation(
        args.scenario, duration=args.duration, seed=args.seed, snr_db=args.snr_db, fs=args.fs
    )
    if args.show:
        print(*read_text(scenario_path(args.scenario)).splitlines(), sep="\n")
        if not (args.out or args.truth):
            return
    _check_targets(args, scenario_path(args.scenario))
    _check_room(args, recording)
    with interrupt_on_signal():
        if args.truth:
            _write_truth(recording, args.truth)
        for target in args.out:
            if target == "-":
                _print_samples(recording, raw=args.raw, realtime=args.realtime)
                continue
            write_waveform(recording, Path(target).expanduser(), comtrade=args.comtrade)
            channels = ",".join(recording.supply.channels)
            length = f"{recording.duration:g} s at {recording.fs:g} Hz"
            print(f"Wrote {target}: {channels}, {length}.", file=sys.stderr)


def _list_scenarios(args: argparse.Namespace) -> None:
    from pqiflow.simulation.scenario import load_scenario, shipped_scenarios

    names = shipped_scenarios()
    if args.out or args.truth or args.show:
        raise PqiflowError(f"Name a scenario: a .toml file, or one of {', '.join(names)}.")
    for name in names:
        print(f"{name:<{max(map(len, names))}}  {load_scenario(name).description}")


def _check_targets(args: argparse.Namespace, scenario_file: Path) -> None:
    from pqiflow.formats.safe_files import check_distinct, check_writable
    from pqiflow.formats.writing import files_written

    if not args.out and not args.truth:
        raise PqiflowError("Say what to write: --out FILE for the samples, or --truth FILE.")
    if [*args.out, args.truth, "-" * args.show].count("-") > 1:
        raise PqiflowError("Only one thing can go to standard output.")
    if (args.raw or args.realtime) and "-" not in args.out:
        raise PqiflowError("--raw and --realtime apply to standard output: add --out -.")
    if args.raw and sys.stdout.isatty():
        raise PqiflowError("Raw samples are not text. Pipe them into another program.")
    paths = [p for out in args.out if out != "-" for p in files_written(Path(out).expanduser())]
    if args.truth not in (None, "-"):
        paths.append(Path(args.truth).expanduser())
        if paths[-1].suffix.lower() not in (".csv", ".parquet"):
            raise PqiflowError(f"--truth writes .csv or .parquet, not {args.truth!r}.")
    check_distinct(paths, [scenario_file])
    for path in paths:
        check_writable(path)


def _check_room(args: argparse.Namespace, recording: "LazySimulation") -> None:
    """Refuse at once what cannot fit on the disk, even at the two bytes a value of COMTRADE."""
    rows = dict.fromkeys(args.out, recording.length) | {args.truth or "-": recording.rows}
    for target in rows.keys() - {"-"}:
        least_bytes = 2 * rows[target] * len(recording.supply.channels)
        free_bytes = shutil.disk_usage(Path(target).expanduser().absolute().parent).free
        if least_bytes > free_bytes:
            raise PqiflowError(
                f"{target} would take {least_bytes / 1e9:.3g} GB or more, but the disk has "
                f"{free_bytes / 1e9:.3g} GB free. Give a shorter --duration."
            )


def _write_truth(recording: "LazySimulation", target: str) -> None:
    from streamz import Stream

    from pqiflow.node import abort, flush
    from pqiflow.sinks.csv import Csv
    from pqiflow.sinks.parquet import Parquet

    tables = Stream()
    (Parquet if target.lower().endswith(".parquet") else Csv)(tables, path=target, live=False)
    try:
        for table in recording.true_tables():
            tables.emit(table)
        flush(tables)
    finally:
        abort(tables)


def _print_samples(recording: "LazySimulation", *, raw: bool, realtime: bool) -> None:
    from pqiflow.formats.writing import csv_pieces, raw_pieces

    block_s = round(_PACED_BLOCK_S * recording.fs) / recording.fs if realtime else None
    began = time.monotonic()
    for number, piece in enumerate((raw_pieces if raw else csv_pieces)(recording, block_s)):
        if block_s:
            time.sleep(max(0.0, began + number * block_s - time.monotonic()))
        sys.stdout.buffer.write(piece)
        sys.stdout.buffer.flush()
