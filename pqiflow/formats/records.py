"""Read what a selection names: the chosen record of each of its files, joined."""

from pathlib import Path

from pqiflow.errors import PqiflowError
from pqiflow.formats.contents import Contents, Record
from pqiflow.formats.detection import Hints, SeveralRecordsError, find_records, reading
from pqiflow.formats.joining import join_files
from pqiflow.formats.selection import Selection

_MOST_LISTED = 10  # in an error


class Records:
    """The records that a selection's files hold."""

    def __init__(self, selection: Selection, hints: Hints) -> None:
        self._selection = selection
        self._of_files: list[list[Record]] = []
        for path in selection.paths:
            with reading(path):
                self._of_files.append(records := find_records(path, hints))
                if len(records) != self.count:
                    raise PqiflowError(
                        f"It holds {len(records)} record(s), but {selection.path.name} holds "
                        f"{self.count}. Files that are joined must hold the same records."
                    )

    @property
    def count(self) -> int:
        """How many records each file holds."""
        return len(self._of_files[0])

    @property
    def need_a_choice(self) -> bool:
        """Whether there are several, and neither the user nor the file says which to read."""
        has_default = any(record.is_default for record in self._of_files[0])
        return self.count > 1 and self._selection.record is None and not has_default

    def listing(self) -> list[str]:
        """Return a line for each record, with its number."""
        return _listing(self._of_files[0])

    def open(self, start_time: object = None) -> Contents:
        """Return the record that the selection names. A given start time holds for every file."""
        paths, parts = self._selection.paths, []
        for path, records in zip(paths, self._of_files, strict=True):
            with reading(path):
                parts.append(_open_record(path, records, self._selection.record))
        return (
            parts[0] if len(parts) == 1 else join_files(paths, parts, use_clocks=start_time is None)
        )


def _listing(records: list[Record]) -> list[str]:
    width = len(str(len(records)))
    # Titles come from the file, and must not hold a terminal's control codes.
    titles = ("".join(c if c.isprintable() else " " for c in r.title[:200]) for r in records)
    return [f"  {number:>{width}}  {title}" for number, title in enumerate(titles, 1)]


def _open_record(path: Path, records: list[Record], number: int | None) -> Contents:
    warnings = []
    if number is None and len(records) > 1:
        number = next((at for at, record in enumerate(records, 1) if record.is_default), None)
        warnings.append(
            f"It holds {len(records)} records, and number {number} is read. "
            "`pqiflow info` lists them, and record (--record) chooses one."
        )
    if number is None and len(records) > 1:
        lines = _listing(records)[:_MOST_LISTED]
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
    contents.warnings += warnings
    return contents
