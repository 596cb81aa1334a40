"""Numbers and clock times, as people and spreadsheets spell them."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta, timezone

import numpy as np

from pqiflow.frames import Floats

_MISSING = re.compile(
    r"-*|[–—]|-?nan|nat|#?n[/.]?a\.?|<na>|null|none|#nv|#(div/0|value|num)!"
    r"|[-+]?(\?|∞|over( ?range)?|o\.?l|1[.,]#(inf|ind|qnan)0*)|\+{3,}|\*{3,}"  # out of range
)
_WRAPPING = "\"'= \t\u00a0"
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+]?inf(inity)?", re.I | re.ASCII)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,' \u00a0\u202f’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.' \u00a0\u202f’]\d{3})+(,\d*)?"),
}
_CLOCK = re.compile(
    r"(?P<date>.*?)(?<![\d:])(?:(?P<h>\d{1,2}):)?(?P<m>\d{1,2}):(?P<s>\d{1,2})(?:[.,:](?P<f>\d+))?"
    r"\s*(?P<half>[AP]M)?\s*(?P<zone>Z|UTC|GMT)?(?P<offset>[+-]\d\d(?::?\d\d)?)?(?:\s+[A-Z]{3,4})?",
    re.IGNORECASE | re.ASCII,
)
_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}"
    r"|(\d{1,4}[-/. ]+[a-z]{3,9}|[a-z]{3,9}\.? \d{1,2})[-/., ]+\d{2,4}",
    re.IGNORECASE | re.ASCII,
)


def is_missing(cell: str) -> bool:
    """Return whether the cell is empty, or holds a mark for a missing value."""
    return bool(_MISSING.fullmatch(cell.strip(_WRAPPING).lower()))


def parse_number(cell: str, decimal_mark: str = ".") -> float | None:
    """Return the cell's number, NaN if it is missing, or None if it is something else."""
    if is_missing(cell):
        return math.nan
    text = _plain_number(cell)
    if _GROUPED[decimal_mark].fullmatch(text):
        text = re.sub(rf"[^-+\d{decimal_mark}]", "", text)
    text = re.sub(r"[dD](?=[-+]\d)", "e", text.replace(",", "."))  # Fortran writes 1.0D+03
    return float(text) if _NUMBER.fullmatch(text) else None


def is_number(cell: str) -> bool:
    """Return whether the cell holds a number, with either decimal mark."""
    return not is_missing(cell) and any(parse_number(cell, mark) is not None for mark in ".,")


def find_decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of a column, or None if `1,234` and the like leave it open."""
    votes = {".": 0, ",": 0}
    for text in map(_plain_number, cells):
        at = max(text.rfind("."), text.rfind(","))
        if at >= 0:
            mark, other = (".", ",") if text[at] == "." else (",", ".")
            if text.count(mark) > 1:
                votes[other] += 1
            elif other in text or not _GROUPED[other].fullmatch(text):
                votes[mark] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def _plain_number(cell: str) -> str:
    text = cell.strip(_WRAPPING).replace("−", "-")
    if text.startswith("(") and text.endswith(")"):  # a spreadsheet's accounting format
        return f"-{text[1:-1]}"
    return f"-{text[:-1]}" if text.endswith("-") else text


def _match_clock(cell: str) -> re.Match[str] | None:
    return _CLOCK.fullmatch(cell.strip(_WRAPPING)) if ":" in cell and len(cell) < 80 else None


def is_clock(cell: str) -> bool:
    """Return whether the cell holds a time of day, with or without a date before it."""
    found = _match_clock(cell)
    return found is not None and (len(found["date"]) < 3 or bool(re.search(r"\d", found["date"])))


def is_date(cell: str) -> bool:
    """Return whether the cell holds a date alone."""
    return bool(_DATE.fullmatch(cell.strip(_WRAPPING)))


def is_value(cell: str) -> bool:
    """Return whether the cell holds a number or a time."""
    return is_number(cell) or is_clock(cell) or is_date(cell)


def clock_period_s(cell: str) -> float:
    """Return when clock times like this one start again: `mm:ss.0` has no hours."""
    found = _match_clock(cell)
    return 3600.0 if found and not found["h"] and not found["date"] else 86400.0


def seconds_of_day(cell: str) -> float | None:
    """Return a clock time in seconds after midnight, in UTC if it has an offset."""
    if not (found := _match_clock(cell)):
        return math.nan if is_missing(cell) or is_date(cell) else None
    return _local_seconds(found) - _offset_s(found)


def seconds_of_day_iso(cells: Sequence[str]) -> Floats | None:
    """Return `seconds_of_day` for a whole column at once, if it is plain ISO 8601."""
    plain = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?"
    text = "".join(cells)
    if not re.fullmatch(plain, cells[0]) or text.count("-") != 2 * len(cells) or "+" in text:
        return None
    try:
        stamps = np.array([cell.removesuffix("Z") for cell in cells], dtype="datetime64[ns]")
    except ValueError:
        return None
    return (stamps - stamps.astype("datetime64[D]")) / np.timedelta64(1, "s")


def _local_seconds(found: re.Match[str]) -> float:
    hours, minutes, seconds = int(found["h"] or 0), int(found["m"]), int(found["s"])
    if not found["h"] and found["date"].strip():  # after a date, 12:30 is half past twelve
        hours, minutes, seconds = minutes, seconds, 0
    if found["half"]:
        hours = hours % 12 + 12 * (found["half"].upper() == "PM")
    return 3600 * hours + 60 * minutes + seconds + float(f"0.{found['f'] or 0}")


def _offset_s(found: re.Match[str]) -> int:
    if not found["offset"]:
        return 0
    digits = found["offset"][1:].replace(":", "")
    return int(found["offset"][0] + "1") * (3600 * int(digits[:2]) + 60 * int(digits[2:] or 0))


def parse_start_time(text: str) -> tuple[datetime | None, str]:
    """Return the date and time in `text` if it has both, and a warning if they are in doubt."""
    found = _match_clock(text)
    date = found["date"].strip(" T_,-") if found else ""
    if not found or not date:
        return None, ""
    from dateutil import parser

    try:
        year_first = bool(re.match(r"\d{4}", date))
        readings = [
            parser.parse(date, dayfirst=day_first and not year_first, default=datetime(1, 1, 1))
            for day_first in (True, False)
        ]
        month_first = bool(found["half"]) and "." not in date
        start = readings[month_first] + timedelta(seconds=_local_seconds(found))
        if found["zone"] or found["offset"]:
            start = start.replace(tzinfo=timezone(timedelta(seconds=_offset_s(found))))
    except (ValueError, OverflowError):
        return None, unknown_date(date)
    if not 1900 < start.year < 2200:
        return None, unknown_date(date)
    if readings[0] == readings[1] or "." in date:
        return start, ""
    return start, (
        f"The date {date} could have its day or its month first. It is read as "
        f"{start:%d %B %Y}; if that is wrong, give --start-time."
    )


def unknown_date(text: str) -> str:
    """Return the warning for a date that cannot be read."""
    return f"{text[:60]!r} is not a date, so there is no clock time. Give it with --start-time."
