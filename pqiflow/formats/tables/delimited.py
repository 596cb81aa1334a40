"""Delimited text: CSV and its kin."""

from pathlib import Path

from pqiflow.formats.contents import Contents
from pqiflow.formats.tables.cells import is_missing
from pqiflow.formats.tables.columns import HEAD_ROWS, table_contents
from pqiflow.formats.tables.layout import NoTableError, find_layout, is_value
from pqiflow.formats.tables.rows import SPACES, split_cells, start_table
from pqiflow.formats.tables.text import HEAD_BYTES, TextFile, find_encoding, looks_like_text
from pqiflow.formats.tables.text_store import TextStore

_TRUNCATED = "The file is truncated: it ends in the middle of a line, which is left out."

_DELIMITER_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}


def read_delimited(path: Path, encoding: str | None = None) -> Contents:
    """Read a table with one column a channel."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if not looks_like_text(head):
        raise NoTableError("It is not text.")
    text = TextFile(path, find_encoding(head, encoding))
    lines = text.first_lines()[:HEAD_ROWS]
    delimiter = _find_delimiter(lines)
    rows = split_cells(lines, delimiter)
    layout = find_layout(rows)
    parser, first_values = start_table(layout, rows, "line")
    store = TextStore(text, delimiter, parser)
    contents = table_contents(
        f"text with {_DELIMITER_NAMES[delimiter]}, {text.encoding}",
        layout.columns,
        store,
        first_values,
        clock=layout.clock,
        rate_hz=layout.rate_hz,
    )
    contents.warnings += parser.warnings()
    if store.ends_mid_line:
        contents.warnings.append(_TRUNCATED)
    return contents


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
