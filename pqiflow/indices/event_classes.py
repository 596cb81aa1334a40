"""The classes of IEEE 1159 for dips, swells and interruptions."""

_INSTANTANEOUS_CYCLES = 30
_MOMENTARY_S, _TEMPORARY_S = 3.0, 60.0
_NAMES = {"dip": "sag", "swell": "swell", "interruption": "interruption"}
_LONG_NAMES = {
    "dip": "undervoltage",
    "swell": "overvoltage",
    "interruption": "sustained interruption",
}


def ieee_1159_class(kind: str, duration_s: float, f0: float) -> str:
    """Return a class such as `momentary sag`, or nothing for another kind of event.

    The duration decides, because the standard's magnitudes are typical values and not bounds.
    """
    if kind not in _NAMES:
        return ""
    if duration_s > _TEMPORARY_S:
        return _LONG_NAMES[kind]
    if duration_s > _MOMENTARY_S:
        return f"temporary {_NAMES[kind]}"
    if duration_s > _INSTANTANEOUS_CYCLES / f0 or kind == "interruption":
        return f"momentary {_NAMES[kind]}"
    return f"instantaneous {_NAMES[kind]}"
