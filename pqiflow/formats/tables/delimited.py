"""Delimited text: CSV and its kin."""

import re
from collections.abc import Sequence
from pathlib import Path

from pqiflow.errors import PqiflowError
from pqiflow.formats.contents import Contents, Record, Store
from pqiflow.formats.tables import header, segments
from pqiflow.formats.tables.cells import is_missing, is_value
from pqiflow.formats.tables.columns import HEAD_ROWS, find_time_column
from pqiflow.formats.tables.header import Row
from pqiflow.formats.tables.layout import NoTableError, find_layout
from pqiflow.formats.tables.rows import SPACES, split_cells, start_table
from pqiflow.formats.tables.sheet import sheet_contents
from pqiflow.formats.tables.text import HEAD_BYTES, TextFile, find_encoding, looks_like_text
from pqiflow.formats.tables.text_store import TextStore

_TRUNCATED = "The file is truncated: it ends in the middle of a line, which is left out."

_DELIMITER_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}


def read_delimited(path: Path, encoding: str | None = None) -> Contents | list[Record]:
    """Read a table with one column a channel, or list its runs if it has several."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if not looks_like_text(head):
        raise NoTableError("It is not text.")
    text = TextFile(path, find_encoding(head, encoding))
    lines = text.first_lines()[:HEAD_ROWS]
    _refuse_relay_report(lines)
    delimiter = _find_delimiter(lines)
    rows = split_cells(lines, delimiter)
    layout = find_layout(rows)
    parser, first_values = start_table(layout, rows, "line")
    store = TextStore(text, delimiter, parser)
    format_name = f"text with {_DELIMITER_NAMES[delimiter]}, {text.encoding}"

    def with_warnings(contents: Contents) -> Contents:
        contents.warnings += [*parser.warnings(), *[_TRUNCATED] * store.ends_mid_line]
        return contents

    def read_part(part: Store, own_header: Sequence[Row]) -> Contents:
        head = part.read(range(len(layout.columns)), 0, min(part.count, HEAD_ROWS))
        return with_warnings(sheet_contents(format_name, layout, part, head, own_header))

    found = segments.divide(
        sheet_contents(format_name, layout, store, first_values),
        find_time_column(layout.columns, first_values, layout.clock),
        store.later_headers | {0: layout.header},
        header.stated_rate(layout.header, header.stated_values(layout.header)),
        read_part,
    )
    return found if isinstance(found, list) else with_warnings(found)


def _refuse_relay_report(lines: list[str]) -> None:
    """Refuse SEL's compressed event reports, which look like a table but are scaled otherwise."""
    top = "\n".join(lines[:12])
    if re.search(r"^\W*FID\b", top, re.MULTILINE) and re.search(r"SAM/CYC|FID=SEL", top):
        raise PqiflowError(
            "It is an SEL event report (.CEV). Descriptions of that format disagree on a factor "
            "of √2 in its samples, so it is not read. Export the event as COMTRADE."
        )


def _find_delimiter(lines: list[str]) -> str:
    """Return the delimiter that leaves the most values and the fewest other cells."""
    filled = [line for line in lines if line.strip(" \t,;|")]
    later = filled[len(filled) // 3 :]
    sample = [line[:2000] for line in later[:: len(later) // 30 + 1]]

    def score(delimiter: str) -> float:
        present = sum(delimiter in line.strip(" ") for line in sample) > len(sample) / 2
        if not present and delimiter != SPACES:
            return -1
        found = [c for row in split_cells(sample, delimiter) for c in row if not is_missing(c)]
        share = sum(map(is_value, found)) / max(len(found), 1)
        # Tabs, semicolons and bars are never part of a number, so text beside them is no doubt.
        return share + (delimiter in "\t;|" and share > 0.3)

    delimiter = max(_DELIMITER_NAMES, key=score)
    # One column with decimal commas looks like two, but for its heading.
    if delimiter == "," and score(SPACES) == 1 and filled and "," not in filled[0]:
        above = [line for line in filled[:50] if not is_value(line)]
        if above and "," not in above[-1]:
            return SPACES
    return delimiter
