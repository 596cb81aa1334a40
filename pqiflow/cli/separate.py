"""`pqiflow separate`: write the waveform of each component of a recording."""

import argparse
import sys
from typing import TYPE_CHECKING

from pqiflow.cli.messages import show_warning
from pqiflow.cli.options import add_reading_options, reading_options
from pqiflow.cli.stopping import interrupt_on_signal
from pqiflow.errors import PqiflowError

if TYPE_CHECKING:
    from pqiflow.frames import Floats

HELP = "write the waveforms of a recording's harmonics and interharmonics"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The table has a row for each sample, and a column for each channel and part, such as "
        "ia_h5. The part rest holds what the others leave, so the parts add up to the samples."
    )
    add = parser.add_argument
    add("file", metavar="FILE", help="a recording")
    add("--out", required=True, metavar="PATH", help="a .csv or .parquet file, or - to print CSV")
    add("--parts", type=_names, metavar="NAMES", help='such as "dc,h1,h5,ih*" (default: all)')
    add("--channels", type=_names, metavar="NAMES", help="such as u or ia,ib (default: all)")
    add("--start", type=float, default=0.0, metavar="SECONDS", help="where the rows start")
    add("--stop", type=float, metavar="SECONDS", help="where the rows end")
    add("--harmonics", type=int, metavar="N", help="highest order (default: 50)")
    add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    from types import SimpleNamespace

    import numpy as np
    from streamz import Stream

    from pqiflow.formats.reading import open_recording
    from pqiflow.frames import Table
    from pqiflow.graph.outputs import Output, attach_outputs
    from pqiflow.node import abort, flush
    from pqiflow.separation import Separation

    if args.out != "-" and not args.out.lower().endswith((".csv", ".parquet")):
        raise PqiflowError(f"--out writes .csv or .parquet, or - for CSV, but not {args.out!r}.")
    recording = open_recording(args.file, **reading_options(args))
    for note in recording.warnings:
        show_warning(note)
    tables = Stream()
    ends = SimpleNamespace(input=tables, output=tables)
    attach_outputs(ends, [Output(args.out, "parts")], live=False, inputs=recording.files)
    with interrupt_on_signal():
        work = Separation(
            recording, args.parts, args.channels, args.start, args.stop, args.harmonics
        )
        names = [f"{channel}_{part}" for channel in work.channels for part in work.parts]

        def write(samples: range, waves: "Floats") -> None:
            columns = {"time": np.array(samples) / recording.fs}
            columns |= zip(names, waves.T.astype(np.float32, order="C"), strict=True)
            tables.emit(Table(recording.supply, "parts", columns))

        try:
            work.run(write)
            flush(tables)
        finally:
            abort(tables)
    if args.out != "-":
        print(f"Wrote {args.out}: {len(names)} waveforms, {len(work.span)} rows.", file=sys.stderr)


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]
