"""`pqiflow info`: what a file holds, and what `analyze` would take from it."""

import argparse
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from pqiflow.cli.messages import BAD_INPUT, print_error
from pqiflow.cli.options import add_join_option, add_reading_options, reading_options
from pqiflow.errors import PqiflowError

if TYPE_CHECKING:
    from pqiflow.formats.contents import Contents
    from pqiflow.formats.reading import FileRecording
    from pqiflow.formats.selection import Selection
    from pqiflow.frames import Floats

HELP = "show a file's channels, rate and length, and what analyze would choose"

_GAP_RATIO = 5
_RMS_BLOCKS = 8
_RMS_BLOCK_VALUES = 1 << 20


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("files", nargs="+", metavar="FILE", help="recordings, or patterns: *.cfg")
    add_join_option(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    """Describe each recording, whatever becomes of the others."""
    from pqiflow.cli.batch_files import find_inputs
    from pqiflow.formats.selection import select

    paths, status = find_inputs(args.files), 0
    for group in [paths] if args.join else [[path] for path in paths]:
        options = reading_options(args)
        try:
            _describe(select(group, options.pop("record", None)), options)
        except PqiflowError as error:
            if len(group) == len(paths):
                raise
            print_error(error, about=group[0])
            status = BAD_INPUT
    return status


def _describe(selection: "Selection", options: dict[str, Any]) -> None:
    """Print the description. A file that only needs options is described, with what it needs."""
    from pqiflow.formats.detection import Hints, reading
    from pqiflow.formats.reading import FileRecording
    from pqiflow.formats.records import Records

    hints = Hints(options.pop("encoding", None), options.pop("layout", None))
    records = Records(selection, hints)
    if selection.record is None and records.count > 1:
        _print_facts([("File", str(selection)), ("Records", str(records.count))])
        print("", *records.listing(), "", "Add --record N to see one of them.", sep="\n")
        if records.need_a_choice:
            return
        print()
    contents = records.open(options.get("start_time"))
    recording, needs = None, ""
    with reading(selection.path):
        try:
            recording = FileRecording(selection.path, contents, **options)
        except PqiflowError as error:
            needs = str(error)
        facts = list(_facts(contents, recording, options))
        table = _channel_table(contents, recording)
    _print_facts(facts)
    print("", *table, "", sep="\n")
    for warning in recording.warnings if recording else contents.warnings:
        print(f"Warning: {warning}")
    if needs:
        print(f"It cannot be analysed yet. {needs}")


def _print_facts(facts: Iterable[tuple[str, str]]) -> None:
    for label, value in facts:
        print(f"{label:<9}{value}")


def _facts(
    contents: "Contents", recording: "FileRecording | None", options: dict[str, Any]
) -> Iterator[tuple[str, str]]:
    from pqiflow.formats.time_axis.timing import find_grid

    yield "File", ", ".join(path.name for path in contents.files)
    yield "Format", contents.format
    try:
        grid, _ = find_grid(contents, options.get("fs"), options.get("f0"))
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
        name = f"{channel.name} ({channel.remark})" if channel.remark else channel.name
        rows.append((str(at + 1), channel.unit, f"{rms:.5g}", ratio, roles.get(at, ""), name))
    # Names come last, as some scripts' letters are wider than others.
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    used = [at for at in range(len(widths)) if any(row[at] for row in rows[1:])]
    return ["  ".join(row[at].ljust(widths[at]) for at in used).rstrip() for row in rows]


def _roles(recording: "FileRecording") -> dict[int, str]:
    choice = recording.channel_map
    names = list(recording.supply.channels)
    if choice.wiring == "3p3w" and choice.currents == 2:
        names.remove("i" + "abc"[choice.unmeasured_line])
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
            stop = min(start + size, count)
            values, weights = contents.read(channels, start, stop), _weights(contents, start, stop)
            squares += np.nansum(values**2 * weights, axis=1)
            known += (np.isfinite(values) * weights).sum(axis=1)
        return np.sqrt(squares / known).tolist()


def _weights(contents: "Contents", start: int, stop: int) -> "Floats":
    """Return the time that each of these rows stands for, since the steps may be uneven."""
    import numpy as np

    if (timeline := contents.timeline) is None:
        return np.ones(stop - start)
    rows = np.arange(start - 2, stop + 2).clip(1, contents.store.count - 1)[1:]
    steps = np.subtract(*np.interp([rows, rows - 1], timeline.rows, timeline.times))
    # A step that is far longer than both of its neighbours is a gap, and no row stands for it.
    around = np.maximum(steps[:-2], steps[2:])
    is_gap = (steps[1:-1] > _GAP_RATIO * around) & (not timeline.exact)
    steps = np.where(is_gap, around, steps[1:-1])
    return (steps[:-1] + steps[1:]) / 2
