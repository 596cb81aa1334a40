"""`pqiflow info`: what a file holds, and what `analyze` would take from it."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pqiflow.cli.options import add_reading_options, reading_options
from pqiflow.errors import PqiflowError

if TYPE_CHECKING:
    from pqiflow.formats.contents import Contents
    from pqiflow.formats.reading import FileRecording

HELP = "show a file's channels, rate and length, and what analyze would choose"

_RMS_BLOCKS = 8
_RMS_BLOCK_VALUES = 1 << 20


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("file", type=Path, metavar="FILE", help="the recording")
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    """Print the description. A file that only needs options is described, with what it needs."""
    from pqiflow.formats.detection import reading
    from pqiflow.formats.reading import FileRecording
    from pqiflow.formats.records import read_contents
    from pqiflow.formats.selection import select

    options = reading_options(args)
    recording, needs = None, ""
    selection = select(args.file, options.pop("record", None))
    contents = read_contents(selection, options.pop("encoding", None))
    with reading(args.file):
        try:
            recording = FileRecording(args.file, contents, **options)
        except PqiflowError as error:
            needs = str(error)
        facts = dict(_facts(contents, recording, options))
        table = _channel_table(contents, recording)
    for label, value in facts.items():
        print(f"{label:<9}{value}")
    print("", *table, "", sep="\n")
    for warning in recording.warnings if recording else contents.warnings:
        print(f"Warning: {warning}")
    if needs:
        print(f"It cannot be analysed as it stands. {needs}")
    return 0


def _facts(
    contents: "Contents", recording: "FileRecording | None", options: dict[str, Any]
) -> Iterator[tuple[str, str]]:
    from pqiflow.formats.time_axis.timing import find_grid

    yield "File", ", ".join(path.name for path in contents.files)
    yield "Format", contents.format
    try:
        grid, _ = find_grid(contents, options.get("fs"))
    except PqiflowError:
        yield "Length", f"{contents.store.count} samples"
    else:
        yield "Rate", f"{grid.fs:.7g} Hz"
        yield "Length", f"{grid.length / grid.fs:.7g} s, {grid.length} samples"
    start_time = recording.start_time if recording else contents.start_time
    yield "Start", start_time.isoformat(" ") if start_time else "not known"
    if recording:
        yield "Supply", f"{recording.wiring}, {recording.f0:g} Hz"


def _channel_table(contents: "Contents", recording: "FileRecording | None") -> list[str]:
    roles = _roles(recording) if recording else {}
    rows = [("No.", "Unit", "RMS", "Ratio", "Used as", "Name")]
    for at, (channel, rms) in enumerate(zip(contents.channels, _rms(contents), strict=True)):
        ratio = f"{channel.to_primary:.6g}" if channel.to_primary != 1 else ""
        rows.append(
            (str(at + 1), channel.unit, f"{rms:.5g}", ratio, roles.get(at, ""), channel.name)
        )
    # Names come last, as some scripts' letters are wider than others.
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    used = [at for at in range(len(widths)) if any(row[at] for row in rows[1:])]
    return ["  ".join(row[at].ljust(widths[at]) for at in used).rstrip() for row in rows]


def _roles(recording: "FileRecording") -> dict[int, str]:
    choice = recording.channel_map
    names = list(recording.supply.channels)
    if choice.wiring == "3p3w" and choice.currents == 2:
        del names[3 + choice.unmeasured_line]
    if choice.line_pairs:
        names[:3] = [f"u{pair}" for pair in choice.line_pairs]
    return dict(zip(choice.columns, names, strict=True))


def _rms(contents: "Contents") -> list[float]:
    """Return each channel's RMS as stored: of a long file, from blocks spread over it."""
    import numpy as np

    channels, count = range(len(contents.channels)), contents.store.count
    size = _RMS_BLOCK_VALUES // len(channels)
    starts = range(0, count, size)
    squares, known = np.zeros((2, len(channels)))
    with np.errstate(all="ignore"):
        for start in starts[:: -(-len(starts) // _RMS_BLOCKS)]:
            values = contents.read(channels, start, min(start + size, count))
            squares += np.nansum(values**2, axis=1)
            known += np.isfinite(values).sum(axis=1)
        return np.sqrt(squares / known).tolist()
