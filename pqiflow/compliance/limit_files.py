"""Read a file of limits, and pick those that apply to a site."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pqiflow.compliance.limits import (
    BY_ORDER,
    DEVIATIONS,
    OF_CURRENT,
    PERIODS_S,
    QUANTITIES,
    EventBins,
    Limit,
    Site,
    Standard,
)
from pqiflow.errors import PqiflowError, blaming, nearest_choice
from pqiflow.settings import REQUIRED, Setting
from pqiflow.toml_files import parse_toml, read_text

TOP_ORDER = 50

_SHIPPED = Path(__file__).parent / "standards"


def _key(annotation: Any, default: Any = REQUIRED, **bounds: Any) -> Setting:
    return Setting(default, "", annotation=annotation, **bounds)


_LEVEL = _key(float, minimum=1e-9, maximum=1e9)
_FILE_KEYS = {
    "version": _key(int, choices=(1,)),
    "title": _key(str),
    "description": _key(str, ""),
    "up_to_kv": _key(float, math.inf, minimum=0),
    "between_lines_above_kv": _key(float, math.inf, minimum=0),
    "unconfirmed": _key(list[str], []),
    "limits": _key(list[dict]),
    "tables": _key(dict, {}),
    "events": _key(dict | None, None),
}
_ROW_KEYS = {
    "above_kv": _key(float, 0, minimum=0),
    "up_to_kv": _key(float, math.inf, minimum=0),
    "ratio_under": _key(float, math.inf, minimum=0),
    "limit": _key(Any),
    "unconfirmed": _key(str, ""),
}
_LIMIT_KEYS = _ROW_KEYS | {
    "quantity": _key(str, choices=tuple(QUANTITIES)),
    "interval": _key(str | None, None),
    "percentile": _key(float, minimum=1, maximum=100),
    "period": _key(str, "week", choices=tuple(PERIODS_S)),
    "side": _key(str, "both", choices=("both", "over", "under")),
    "top_order": _key(int, 40, minimum=2, maximum=TOP_ORDER),
    "factor": _key(float, 1, minimum=1e-9, maximum=1e9),
}
_EVENT_KEYS = dict.fromkeys(EventBins._fields, _key(list[float], minimum=0, maximum=1e9))


def load_standard(standard: str | os.PathLike[str], site: Site) -> Standard:
    """Return the limits for `site`, of a shipped standard's name or of a file."""
    path = _find(standard)
    with blaming(path.name):
        file = _checked(parse_toml(read_text(path)), _FILE_KEYS)
        if not site.is_up_to(file["up_to_kv"]):
            raise PqiflowError(
                f"These limits hold up to {file['up_to_kv']:g} kV between lines, but u_nominal "
                f"means {site.kv:.4g} kV. Check that it is the voltage from line to neutral, or "
                "give your own file of limits."
            )
        tables = {}
        limits: list[Limit] = []
        for name, rows in file["tables"].items():
            with blaming(f"Table {name!r}"):
                listed = _key(list[dict]).check("it", rows)
                tables[name] = [_checked(row, _ROW_KEYS) for row in listed]
        for number, entry in enumerate(file["limits"], 1):
            with blaming(f"Limit {number}"):
                limits += _limits(_checked(entry, _LIMIT_KEYS), tables, site)
        if not limits:
            raise PqiflowError(f"No limit applies to a site at {site.kv:.4g} kV between lines.")
        with blaming("events"):
            bins = None if file["events"] is None else _event_bins(file["events"])
    between_lines = not site.is_up_to(file["between_lines_above_kv"])
    return Standard(
        file["title"], file["description"], limits, between_lines, file["unconfirmed"], bins
    )


def _find(standard: object) -> Path:
    shipped = {path.stem: path for path in _SHIPPED.glob("*.toml")}
    if not isinstance(standard, str | os.PathLike):
        raise PqiflowError(f"standard is a name or the path of a file, not {standard!r}.")
    if isinstance(standard, str) and standard.lower() in shipped:
        return shipped[standard.lower()]
    if not os.path.isfile(path := Path(standard).expanduser()):  # noqa: PTH113 (never raises)
        hint = nearest_choice(path.stem.lower(), shipped)
        raise PqiflowError(f"{os.fspath(standard)!r} is neither a standard nor a file. {hint}")
    return path


def _checked(given: Mapping[str, Any], keys: Mapping[str, Setting]) -> dict[str, Any]:
    """Return every key's value, with defaults filled in."""
    for name in given.keys() - keys.keys():
        raise PqiflowError(f"{name!r} is not a known key. {nearest_choice(name, keys)}")
    for name, key in keys.items():
        if key.default is REQUIRED and name not in given:
            raise PqiflowError(f"The key {name!r} is missing.")
    return {name: key.check(name, given.get(name, key.default)) for name, key in keys.items()}


def _limits(
    entry: dict[str, Any], tables: Mapping[str, list[dict[str, Any]]], site: Site
) -> Iterator[Limit]:
    family = entry["quantity"]
    intervals = QUANTITIES[family].intervals
    interval = _key(str, choices=intervals).check("interval", entry["interval"] or intervals[0])
    if entry["side"] != "both" and family not in DEVIATIONS:
        raise PqiflowError(f"side is only for {' and '.join(DEVIATIONS)}.")
    rows = [entry]
    if isinstance(name := entry["limit"], str):
        if name not in tables:
            raise PqiflowError(f"There is no table {name!r}. {nearest_choice(name, tables)}")
        rows = tables[name]
    row = next((row for row in rows if _fits(row, site) and _fits(entry, site)), None)
    if row is None:
        return
    needs_ratio = min(each["ratio_under"] for each in (entry, *rows)) < math.inf
    unknown = (needs_ratio and not site.ratio) or (family in OF_CURRENT and not site.load_current)
    factor, level = math.nan if unknown else entry["factor"], row["limit"]
    common = {name: entry[name] for name in ("percentile", "period", "side")}
    common |= {"family": family, "interval": interval}
    common["unconfirmed"] = row["unconfirmed"] or entry["unconfirmed"]
    if family in BY_ORDER:
        for order, each in _levels_by_order(level).items():
            yield Limit(order=order, level=factor * each, **common)
    elif family == "signalling" and isinstance(level, list):
        curve = tuple((hz, factor * each) for hz, each in _curve(level))
        yield Limit(level=math.nan, curve=curve, **common)
    else:
        order = entry["top_order"] if family in ("thd", "tdd") else 0
        yield Limit(order=order, level=factor * _LEVEL.check("limit", level), **common)


def _fits(row: Mapping[str, Any], site: Site) -> bool:
    in_class = site.is_up_to(row["up_to_kv"]) and not site.is_up_to(row["above_kv"])
    return in_class and (site.ratio or 0) < row["ratio_under"]


def _levels_by_order(levels: object) -> dict[int, float]:
    if not isinstance(levels, dict):
        raise PqiflowError('limit must give a level for each order, as in { "3" = 5, "7-11" = 2 }.')
    found: dict[int, float] = {}
    for listed, level in levels.items():
        for part in listed.split(","):
            match = re.fullmatch(r" *([0-9]{1,2}) *(?:- *([0-9]{1,2}) *)?", part)
            first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
            if not 2 <= first <= last <= TOP_ORDER:
                raise PqiflowError(f'{listed!r} must list orders from 2 to {TOP_ORDER}: "3, 7-11".')
            for order in range(first, last + 1):
                if order in found:
                    raise PqiflowError(f"Order {order} has two levels.")
                found[order] = _LEVEL.check(f"The level of order {order}", level)
    return dict(sorted(found.items()))


def _curve(points: list[Any]) -> list[list[float]]:
    pair = _key(list[float], minimum=1e-9, maximum=1e9)
    curve = [pair.check("A point of the curve", point) for point in points]
    if {len(point) for point in curve} != {2}:
        raise PqiflowError("A curve is a list of [hertz, level], as in [[100, 9], [1000, 5]].")
    return sorted(curve)


def _event_bins(given: Mapping[str, Any]) -> EventBins:
    edges = _checked(given, _EVENT_KEYS)
    if empty := [name for name, values in edges.items() if not values]:
        raise PqiflowError(f"{empty[0]} needs at least one edge.")
    return EventBins(**{name: sorted(set(values)) for name, values in edges.items()})
