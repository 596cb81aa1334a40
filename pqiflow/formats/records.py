"""Read what a selection names: the chosen record of each of its files, joined."""

from pathlib import Path

from pqiflow.errors import PqiflowError
from pqiflow.formats.contents import Contents, Record
from pqiflow.formats.detection import SeveralRecordsError, find_records, reading
from pqiflow.formats.joining import join_files
from pqiflow.formats.selection import Selection

_MOST_LISTED = 10  # in an error


def read_contents(selection: Selection, encoding: str | None = None) -> Contents:
    """Return the channels and samples of a selection."""
    parts = []
    for path in selection.paths:
        with reading(path):
            parts.append(_open_record(path, find_records(path, encoding), selection.record))
    return parts[0] if len(parts) == 1 else join_files(selection.paths, parts)


def list_records(records: list[Record]) -> list[str]:
    """Return a line for each record, with its number."""
    width = len(str(len(records)))
    # Titles come from the file, and must not hold a terminal's control codes.
    titles = ("".join(c if c.isprintable() else " " for c in r.title[:200]) for r in records)
    return [f"  {number:>{width}}  {title}" for number, title in enumerate(titles, 1)]


def _open_record(path: Path, records: list[Record], number: int | None) -> Contents:
    if number is None and len(records) > 1:
        lines = list_records(records)[:_MOST_LISTED]
        if len(records) > _MOST_LISTED:
            lines.append("`pqiflow info` lists them all.")
        question = f"It holds {len(records)} records. Choose one with record (--record):"
        raise SeveralRecordsError("\n".join([question, *lines]))
    if (number or 1) > len(records):
        held = "one record" if len(records) == 1 else f"{len(records)} records"
        raise PqiflowError(f"It holds {held}, so there is no record {number}.")
    contents = records[(number or 1) - 1].open()
    if contents.store.count < 2:
        raise PqiflowError("It holds fewer than two samples.")
    contents.files = contents.files or (path,)
    return contents
