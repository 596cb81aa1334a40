"""Lay out text for a terminal."""

from collections.abc import Iterator, Sequence


def aligned(rows: Sequence[Sequence[str]], sides: str) -> Iterator[str]:
    """Yield the rows as lines, with each column flush to its side, `<` or `>`."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (f"{c:{side}{width}}" for c, side, width in zip(row, sides, widths, strict=True))
        yield "  ".join(padded).rstrip()


def printable(text: object) -> str:
    """Keep a name from moving the terminal's cursor."""
    return "".join(letter if letter.isprintable() else "?" for letter in str(text))
