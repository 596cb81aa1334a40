"""What a file says about its arrays, in the single values and texts that stand beside them."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from pqiflow.channels.names import Channel, is_unit, plain
from pqiflow.formats.tables.cells import parse_number
from pqiflow.formats.tables.columns import is_time

_RATE_NAMES = re.compile(r"fs(_hz)?|sr|rate|sampl(e|ing)[_ ]?(rate|freq(uency)?)(_hz)?")
_STEP_NAMES = re.compile(
    r"dt|ts|tinterval|xinc(rement)?|wf_increment|delta_?[tx]|time_?step"
    r"|sampl(e|ing)[_ ]?(interval|period|time)"
)
_LABELS = r"labels?|names?|long_name|title|columns|(channel|column|signal)(s|_?names?)"
_UNITS = r"y?units?|unit_string"
_GAINS, _OFFSETS = r"scale_factor|yinc", r"add_offset|yorg"
_FIRST_TIMES = r"t0|xorg|tstart"


def stated_rate(singles: Mapping[str, Any]) -> float | None:
    """Return the sample rate among named values, such as `fs` or `dt`."""
    parsed = ((k, parse_number(v) if isinstance(v, str) else v) for k, v in singles.items())
    numbers = {plain(key): value for key, value in parsed if isinstance(value, int | float)}
    rates = [value for name, value in numbers.items() if _RATE_NAMES.fullmatch(name)]
    rates += [1 / value for name, value in numbers.items() if _STEP_NAMES.fullmatch(name) and value]
    return next((float(rate) for rate in rates if math.isfinite(rate)), None)


class Facts:
    """Values with dotted names. `a.b.unit` is about the array `a.b`, or the only one in `a.b`."""

    def __init__(self, values: Mapping[str, Any], arrays: Iterable[str]) -> None:
        self._values = values
        self._by_owner: dict[str, dict[str, Any]] = defaultdict(dict)
        for name, value in values.items():
            owner, _, key = name.rpartition(".")
            self._by_owner[owner][plain(key)] = value
        self._signals = Counter(name.rpartition(".")[0] for name in arrays if not _is_time(name))

    def around(self, array: str) -> dict[str, Any]:
        """Return all the values by their last name. Those nearest to the array come first."""
        parts = array.split(".")
        owners = [".".join(parts[:count]) for count in range(len(parts), -1, -1)]
        found: dict[str, Any] = {}
        for owner in [*owners, *self._by_owner]:
            found |= {k: v for k, v in self._by_owner.get(owner, {}).items() if k not in found}
        return found

    def rate(self, array: str) -> float | None:
        """Return the sample rate that is stated nearest to an array."""
        parts = array.split(".")
        owners = (".".join(parts[:count]) for count in range(len(parts), -1, -1))
        return next(filter(None, (stated_rate(self._by_owner.get(o, {})) for o in owners)), None)

    def first_time(self, array: str) -> float | None:
        """Return the file's own time of an array's first sample, in seconds."""
        return self._number(array, _FIRST_TIMES)

    def scaling(self, array: str) -> tuple[float, float]:
        """Return the gain and the offset that turn an array's stored numbers into its unit."""
        return self._number(array, _GAINS) or 1.0, self._number(array, _OFFSETS) or 0.0

    def channels(self, array: str, count: int) -> list[Channel]:
        """Describe the `count` columns of an array. A label takes the place of the array's name."""
        own = _numbered(Channel.from_heading(array), count)
        # pandas keeps the names of `block0_values` in `block0_items`.
        items = self._values.get(re.sub(r"_values$", "_items", array))
        labels = _texts(items or self._own(array, _LABELS), count)
        units = _texts(self._own(array, _UNITS), count)
        units = units * count if len(units) == 1 else units or [""] * count
        named = [Channel.from_heading(label) for label in labels]
        if len(named) == 1:
            # A title that says less than the array's own name is no use.
            is_used = named[0].kind in ("u", "i") or own[0].kind not in ("u", "i")
            named = _numbered(named[0], count) if is_used else []
        return [
            Channel(
                channel.name,
                unit.strip("[]() ") if is_unit(unit) else channel.unit or plain_one.unit,
                channel.stated_phase,
                remark=plain_one.name if named else "",
            )
            for channel, plain_one, unit in zip(named or own, own, units, strict=True)
        ]

    def _own(self, array: str, words: str) -> Any:
        owner = array.rpartition(".")[0]
        is_alone = self._signals[owner] == 1 and not _is_time(array)
        for place in (array, owner)[: 1 + is_alone]:
            for key, value in self._by_owner.get(place, {}).items():
                is_of_the_file = not place and key in ("name", "title")
                if re.fullmatch(words, key) and value != "" and not is_of_the_file:
                    return value
        return None

    def _number(self, array: str, words: str) -> float | None:
        value = self._own(array, words)
        return float(value) if isinstance(value, int | float) and math.isfinite(value) else None


def _is_time(array: str) -> bool:
    return is_time(Channel.from_heading(array.rpartition(".")[2]))


def _texts(value: Any, count: int) -> list[str]:
    """Return one text for all the columns, one for each, or none."""
    if isinstance(value, str):
        value = value.split(",") if value.count(",") == count - 1 else [value]
    texts = [text.strip("<> \0") for text in value] if isinstance(value, list) else []
    return texts if len(texts) in (1, count) else []


def _numbered(whole: Channel, count: int) -> list[Channel]:
    if count == 1:
        return [whole]
    if whole.kind not in ("u", "i"):
        return [Channel(f"{whole.name} {k}" if whole.name else "") for k in range(1, count + 1)]
    phases = "abc" if count == 3 else [""] * count
    return [Channel(f"{whole.bare_name}{k}", whole.unit, p) for k, p in enumerate(phases, 1)]
