"""What a channel's name and unit say about it."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property

FULL_SCALE = "full scale"
LONGEST_NAME = 200

_PREFIXES = {"": 1.0, "k": 1e3, "к": 1e3, "m": 1e-3, "м": 1e-3, "u": 1e-6, "μ": 1e-6}
_BASE_UNITS = {
    "u": r"v|volts?|vac|в|伏",
    "i": r"a|amps?|amp[eè]res?|aac|а|安",
}
_SECONDS_IN = {
    r"s|secs?|seconds?|sek|sekunden?|с|сек|秒": 1.0,
    r"ms|msecs?|millis(ec(ond)?s?)?|мс|毫秒": 1e-3,
    r"[uμ](s|secs?)|micros(ec(ond)?s?)?|мкс|微秒": 1e-6,
    r"ns|nsecs?|nanos(ec(ond)?s?)?": 1e-9,
    r"min|minutes?": 60.0,
}
_OTHER_UNITS = re.compile(r"hz|[km]?(w|wh|var|va|ohms?|ω)|°.?|deg\w*|rad|%|rpm|nm|db")
_NO_UNIT = re.compile(rf"|-+|none|n/?a|p\.?u\.?|counts?|raw|{FULL_SCALE}")
_UNIT_IN_HEADING = re.compile(
    r"[(\[{<]\s*([^()\[\]{}<>]+?)\s*[)\]}>]\W*$|(?:[_/,\s]|\bin\s)\s*([^\W\d_]+)$"
)

# A SPICE trace, and a Modelica variable: `I(Vsource)` and `voltageSource.i` are currents.
_TRACE = re.compile(r"-?(?:(?P<u>V)|I[a-z]?)\([^()]+\)(?:-V\([^()]+\))?", re.IGNORECASE)
_VARIABLE = re.compile(r"(?!(?:[Cc]urrent|[Vv]oltage)\.)\S+\.([iv])(?:\[\d+\])?")
_SCOPE_HEADING = re.compile(r"CH\d+(m?[VA])", re.IGNORECASE)

_START, _END = r"(?<![^\W\d_])", r"(?![^\W\d_])"  # of a run of letters
_PLACES = r"l?[abcnrsty0oge]{0,3}|l\dn|in|out|grid|load|line|mains|bus|src|source|pcc|meas|ph[abc]?"
_KIND_IN_NAME = re.compile(
    r"(?P<u>volt|spannung|tensi[oó]n|tensão|напряж|电压|電圧)"
    rf"|(?P<i>curr|strom|courant|corr[i]?ente|{_START}ток|电流|電流|{_START}amp(?:s|eres?)?{_END})"
    rf"|{_START}(?!in\s*\d|in\s+\w|io\d)(?P<letter>[uvi])(?:{_PLACES}){_END}"
)
_PHASES_LIKE_UNITS = {"u": ("a", "s", "w", "а", "с"), "i": ("s", "w", "в", "с")}
_LOOKALIKES = str.maketrans("авс", "abc")
_TO_LETTERS = str.maketrans("123rst", "abcabc")
_LEAD = rf"(?:{_START}[uvi]|voltage|current|phase|{_START}ph)[ _(-]*"
_PAIR_IN_NAME = re.compile(
    rf"{_LEAD}(?:l?([abc])[_,-]?l?([abc])|l?([123])[_-]?l?([123])|([rst])[_-]?([rst]))(?![^\W_])"
)
_PHASE_IN_NAME = (
    re.compile(rf"{_LEAD}l?([abc])[ne]?{_END}"),
    re.compile(rf"(?:{_LEAD}l?|{_START}l)([123])(?!\d)"),
)
_RESIDUAL = re.compile(
    rf"{_START}[uvi][ _]?([n0oge]|res|sef|e[en]|n[se]|gnd)(?![^\W_])|3[uvi][0o]"
    r"|neutral|residual|earth|ground|zero.?seq|零序",
    re.IGNORECASE,
)
_NUMBERED_RESIDUAL = re.compile(rf"{_START}[uvi][ _]?[n0oge][ _]?\d", re.IGNORECASE)
_DERIVED = re.compile(
    rf"rms|angle|freq|thd|^der\(|{_START}(mag\w*|ang|diff|bias|[uvi]?dc|avg|min|max){_END}",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Channel:
    """One series of values, as its source describes it."""

    name: str
    unit: str = ""
    stated_phase: str = ""
    to_primary: float = 1.0  # transformer ratio still to apply
    to_secondary: float = 1.0
    delay_s: float = 0.0
    remark: str = ""  # a second name, such as the `Ua` that a user gave an instrument's `CH1`

    def __post_init__(self) -> None:
        # Names are printed, so they must not hold a terminal's control codes.
        for field in ("name", "unit", "remark"):
            text = getattr(self, field).strip()[:LONGEST_NAME]
            object.__setattr__(self, field, "".join(c if c.isprintable() else " " for c in text))

    @classmethod
    def from_heading(cls, heading: str, unit: str = "") -> "Channel":
        """Describe a column by a heading that may end in its unit: `Ua (kV)`, `current_mA`."""
        heading, unit = heading.strip()[:LONGEST_NAME], unit.strip("()[]{} ")
        if not unit and (scope := _SCOPE_HEADING.fullmatch(heading)):
            unit = scope[1]
        elif not unit and (found := _UNIT_IN_HEADING.search(heading)):
            last = found[1] or found[2]
            # In `Voltage A` and `U_s` the last letter is a phase; `U_MV` is a medium voltage.
            kind = _kind_in_name(heading[: found.start()])
            is_phase = plain(last) in _PHASES_LIKE_UNITS.get(kind, ())
            is_name = plain(last) in ("va", "min") or last == "MV" or (found[2] and last == "uA")
            # `V(ms)` names a node, but `V(kV)` and `I(A)` give a unit.
            is_node = _TRACE.fullmatch(heading) and _electrical_unit(last)[0] != kind
            if is_unit(last) and not (is_phase or is_name or is_node):
                unit = last
        return cls(heading, unit)

    @cached_property
    def bare_name(self) -> str:
        """The name without a unit at its end."""
        found = _UNIT_IN_HEADING.search(self.name)
        if found and self.unit == (found[1] or found[2]):
            return self.name[: found.start()].strip() or self.name
        return self.name

    @cached_property
    def unit_kind(self) -> str:
        """`u` if the unit is a voltage's, `i` if it is a current's, or else empty."""
        return _electrical_unit(self.unit)[0]

    @cached_property
    def factor(self) -> float:
        """What turns the values into V or A."""
        return _electrical_unit(self.unit)[1]

    @cached_property
    def named_kind(self) -> str:
        """`u` or `i` if the name alone says so, or else empty."""
        return _kind_in_name(self.bare_name) or _kind_in_name(self.remark)

    @cached_property
    def kind(self) -> str:
        """`u`, `i`, `other`, or empty if neither the name nor the unit tells."""
        if self.unit_kind:
            # A current probe gives volts, so there the name counts for more than the unit.
            return "i" if "i" in (self.unit_kind, self.named_kind) else "u"
        if _OTHER_UNITS.fullmatch(plain(self.unit)):
            return "other"
        return self.named_kind or ("" if _NO_UNIT.fullmatch(plain(self.unit)) else "other")

    @cached_property
    def phase(self) -> str:
        """`a`, `b` or `c`, or empty if it is not known."""
        if stated := re.fullmatch(r"([abc])n?|l([123])n?", _latin(self.stated_phase)):
            return (stated[1] or stated[2]).translate(_TO_LETTERS)
        for pattern in _PHASE_IN_NAME:
            if found := pattern.search(_latin(f"{self.name} {self.remark}")):
                return found[1].translate(_TO_LETTERS)
        return ""

    @cached_property
    def line_pair(self) -> str:
        """The two lines that a voltage lies between, such as `ab`, or empty."""
        stated = "" if self.stated_phase.strip().isdigit() else f"u{self.stated_phase}"
        for text in (self.name, self.remark, stated):
            if found := _PAIR_IN_NAME.search(_latin(text)):
                pair = "".join(filter(None, found.groups())).translate(_TO_LETTERS)
                return pair if pair[0] != pair[1] else ""
        return ""

    @property
    def is_residual(self) -> bool:
        """Whether it seems to be a neutral or zero-sequence quantity."""
        return plain(self.stated_phase) in ("n", "g", "res") or bool(
            _RESIDUAL.search(f"{self.name} {self.remark}")
        )

    @property
    def may_be_residual(self) -> bool:
        """Whether the name is like `IN1` or `I02`, which may also be the number of an input."""
        return self.is_residual or bool(_NUMBERED_RESIDUAL.search(self.name))

    @property
    def is_derived(self) -> bool:
        """Whether the name is that of a computed value, such as a magnitude."""
        return bool(_DERIVED.search(self.bare_name))


def plain(text: str) -> str:
    """Return `text` in lower case with single spaces, for comparing."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def seconds_in(unit: str) -> float | None:
    """Return the length of a unit of time, or None if `unit` is not one."""
    return next((s for words, s in _SECONDS_IN.items() if re.fullmatch(words, plain(unit))), None)


def is_unit(text: str) -> bool:
    """Return whether `text` is a unit that recordings use."""
    text = text.strip("()[]{} ")
    return bool(
        _electrical_unit(text)[0] or seconds_in(text) or _OTHER_UNITS.fullmatch(plain(text))
    )


def _latin(text: str) -> str:
    return plain(text).translate(_LOOKALIKES)


def _electrical_unit(unit: str) -> tuple[str, float]:
    if unit == "MV":
        return "u", 1e6
    if unit.lower() in ("ua", "uv") and unit not in ("uA", "uV"):  # Ua is a name
        return "", 1.0
    words = re.sub(r"^kilo", "k", re.sub(r"^milli", "m", plain(unit)))
    words = re.sub(r"[ _.]*(rms|peak|pk|prim\w*|sec\w*)?\.?$", "", words)
    for kind, base in _BASE_UNITS.items():
        if found := re.fullmatch(rf"([kкmмuμ]?)(?:{base})", words):
            return kind, _PREFIXES[found[1]]
    return "", 1.0


def _kind_in_name(name: str) -> str:
    if trace := _TRACE.fullmatch(name):
        return "u" if trace["u"] else "i"
    if variable := _VARIABLE.fullmatch(name):
        return variable[1].replace("v", "u")
    # In a path such as `voltage test/current`, the last word says what it is.
    last_part = re.split(r"[./]", name)[-1]
    if last_part != name and (kind := _kind_in_name(last_part)) and len(last_part.strip()) > 1:
        return kind
    # A word counts for more than a letter: `Phase V current` is a current.
    found = list(_KIND_IN_NAME.finditer(_latin(name))) + list(_KIND_IN_NAME.finditer(plain(name)))
    for match in found:
        if not match["letter"]:
            return "u" if match["u"] else "i"
    return found[0]["letter"].replace("v", "u") if found else ""
