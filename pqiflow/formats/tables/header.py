"""What an instrument states above or beside its table: names, units, the rate and the start."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

from pqiflow.channels.names import is_unit, plain, seconds_in
from pqiflow.formats.tables import cells

Row = Sequence[str]

# The labels that makers use for each fact, without spaces and underscores.
_LABELS = {
    "unit": r"(vert(ical)?|v|y|ch(annel)?|physical|eng(ineering)?)?units?(label)?|einheit(en)?",
    "time unit": r"(horz|horizontal|h|x|time)units?(label)?",
    "name": r"(trace|signal|channel|ch|waveform)(names?)?|source|names?",
    "remark": r"labels?|comments?|description",
    "scale": r"vert(ical)?scale",
    "first time": r"t0|x0|hoffset|xorg",
    "date": r"(start|trigger)?date",
    "time": r"(start|trigger)?time",
}
_CHANNEL_PREFIX = re.compile(r"\bC[Hh]?\d+\s*:\s*")  # Siglent writes CH1:V
_RATE_WORDS = re.compile(r"\b(fs|(sampl\w*|scan)[ _]?(rate|freq\w*)|abtastrate)(?![a-z])", re.I)
_STEP_WORDS = re.compile(
    r"(\b(dt|delta[ _]?[xt]|[tx]?increment|[tx]inc|hresolution|\w*seconds_per_sample"
    r"|(sampl\w*|time)[ _]?(interval|period|step)|sampl\w*[ _]?time)"
    r"|^\W*(interval|sampling))(?![a-z])",
    re.I,
)


@dataclass(frozen=True)
class StatedRate:
    """A sample rate from a header."""

    hz: float
    rounding: float = 0.0  # its relative error, if it comes from an interval with few digits


def label_of(row: Row) -> str:
    """Return a row's leading words, by which a row of a header is known when it comes again."""
    cell = next(filter(None, row), "")
    return re.sub(r"[\W_]", "", plain(re.split(r"[:=(\[]", cell[:100])[0]))


def fact_of(cell: str) -> str:
    """Return the fact that a cell is the label of, or nothing."""
    label = label_of([cell])
    return next((fact for fact, words in _LABELS.items() if re.fullmatch(words, label)), "")


def stated_values(rows: Iterable[Row]) -> dict[str, list[str]]:
    """Return the cells that follow each known label. Where a label comes again, the last counts.

    Blocks side by side repeat their label in one row, and their values are put together.
    """
    facts: dict[str, list[str]] = {}
    for row in rows:
        texts = [cell.strip().strip('"').strip() for cell in row]
        for text in texts:  # a cell may hold both, as in `t0 = -0.15`
            if (fact := fact_of(text)) and (value := re.fullmatch(r"[^:=]+[:=]\s*(.+)", text)):
                facts[fact] = value[1].split() if fact == "unit" else [value[1]]
        if texts and (fact := fact_of(texts[0])) and not re.search(r"[:=]\s*\S", texts[0]):
            values = [text for text in texts[1:] if text != texts[0]]
            if any(map(_CHANNEL_PREFIX.match, values)):
                values = _CHANNEL_PREFIX.sub("", " ".join(values)).split()
            while fact == "unit" and values and not is_unit(values[-1]) and values[-1][3:]:
                values.pop()  # a note at the end of the row
            if any(values):
                facts[fact] = values
    return facts


def side_block(rows: Sequence[Row], places: Sequence[int]) -> list[Row]:
    """Return the labels and values in columns beside the numbers, where Tektronix puts them."""
    found: list[Row] = []
    for row in rows:
        values = defaultdict(list)
        for at, (label, value) in enumerate(pairwise(row)):
            if label[:1].isalpha() and value.strip() and at not in places and at + 1 not in places:
                values[label].append(value)
        found += [[label, *listed] for label, listed in values.items()]
    return found


def stated_start(facts: dict[str, list[str]]) -> tuple[datetime | None, str]:
    """Return the clock time of the instrument's time 0, and a warning if its date is in doubt."""
    date, time = (next(filter(None, facts.get(fact, [])), "") for fact in ("date", "time"))
    # A time in whole seconds is often when the file was saved.
    if not re.search(r":\d\d[.,]\d", time):
        return None, ""
    start, doubt = cells.parse_start_time(f"{date} {time}".strip())
    return start, doubt if start else ""


def stated_first_time(facts: dict[str, list[str]]) -> float | None:
    """Return the instrument's own time of the first row, in seconds."""
    value = cells.parse_number(next(filter(None, facts.get("first time", [])), ""))
    return value * _time_unit_s(facts) if value is not None and math.isfinite(value) else None


def stated_rate(rows: Sequence[Row], facts: dict[str, list[str]]) -> StatedRate | None:
    """Return a rate such as that in `Sample rate (kHz), 6.4` or `# dt = 1e-4`."""
    # A value stands beside its name, or under it.
    stacked = [pair for two in pairwise(rows[-3:]) for pair in zip(*two, strict=False)]
    rates = (_rate_in(" ".join(row)[:300], _time_unit_s(facts)) for row in [*rows, *stacked])
    return next(filter(None, rates), None)


def _time_unit_s(facts: dict[str, list[str]]) -> float:
    return seconds_in(next(filter(None, facts.get("time unit", [])), "")) or 1.0


def _rate_in(line: str, time_unit_s: float) -> StatedRate | None:
    line = _CHANNEL_PREFIX.sub("", line)
    words = _RATE_WORDS.search(line) or _STEP_WORDS.search(line)
    number = words and re.match(
        r"((?:\D|$){0,20}?)(?<![a-z])(\d[\d.,]*)(e[-+]?\d+)?\s*(\S*)", line[words.end() :], re.I
    )
    if not words or not number:
        return None
    digits = number[2].rstrip(",")
    if not (value := cells.parse_number(digits + (number[3] or ""))):
        return None
    units = re.findall(r"[^\W\d_]+", f"{number[1]} {number[4]}")
    rounding = 0.0
    if words.re is _RATE_WORDS or re.search(r"(?i)hz|sa?/s|sps", number[4]):
        prefixes = [unit[0] for unit in units if re.fullmatch(r"(?i)[km](hz|sa?|sps)", unit)]
        hz = value * {"k": 1e3, "m": 1e6}.get("".join(prefixes[:1]).lower(), 1)
    else:
        units.append(words[0].partition("_")[0])
        hz = 1 / value / next(filter(None, map(seconds_in, units)), time_unit_s)
        significant = re.sub(r"\D", "", digits).lstrip("0")
        if 2 <= len(significant) <= 4 and significant[-1] != "0" and 1e-6 < hz % 1 < 1 - 1e-6:
            rounding = 0.5 / int(significant)
    return StatedRate(hz, rounding) if 1 <= hz < 1e12 else None
