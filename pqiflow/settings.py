"""A node's settings: declared once, with unit and description, and checked before it runs."""

import math
import numbers
import os
import reprlib
import types
import typing
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pqiflow.errors import PqiflowError, nearest_choice

REQUIRED: Any = object()

_LONGEST_LIST = 100_000

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 100

_TYPE_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


@dataclass(frozen=True)
class Setting:
    """One setting. Its type is the annotation of the class attribute that holds it."""

    default: Any
    description: str
    unit: str = ""
    minimum: float = -math.inf
    maximum: float = math.inf
    choices: Sequence[Any] = ()
    annotation: Any = Any

    def check(self, name: str, value: Any) -> Any:
        """Return `value` as the declared type, or raise an error that says what is allowed."""
        if isinstance(value, list) and len(value) > _LONGEST_LIST:
            raise PqiflowError(f"{name} has {len(value)} items, and the limit is {_LONGEST_LIST}.")
        try:
            value = _convert(value, self.annotation)
        except (TypeError, OverflowError):
            expected = describe_type(self.annotation)
            raise PqiflowError(f"{name} must be {expected}, not {_SHORT.repr(value)}.") from None
        if value is None:
            return None
        for item in value if isinstance(value, list) else [value]:
            if self.choices and item not in self.choices:
                hint = nearest_choice(item, map(str, self.choices))
                raise PqiflowError(f"{name} cannot be {item!r}. {hint}")
            if isinstance(item, int | float) and not self.minimum <= item <= self.maximum:
                raise PqiflowError(f"{name} must be {self._range()}, not {_SHORT.repr(item)}.")
        return value

    def _range(self) -> str:
        bounds = [("at least", self.minimum), ("at most", self.maximum)]
        words = " and ".join(f"{word} {at:g}" for word, at in bounds if math.isfinite(at))
        return f"{words} {self.unit}".strip() if words else "a number"


def setting(
    default: Any = REQUIRED,
    description: str = "",
    *,
    unit: str = "",
    minimum: float = -math.inf,
    maximum: float = math.inf,
    choices: Sequence[Any] = (),
) -> Any:
    """Declare a node's setting: assign what this returns to an annotated class attribute.

    The node then holds the checked value under that name. Without a default, it must be given.

    >>> import pqiflow
    >>> class Gain(pqiflow.Node):
    ...     factor: float = pqiflow.setting(1.0, "factor on every channel", minimum=0)
    >>> Gain(factor=2).factor
    2.0
    >>> Gain(name="probe", factor=-1)
    Traceback (most recent call last):
    pqiflow.errors.PqiflowError: Node 'probe': factor must be at least 0, not -1.0.
    """
    return Setting(default, description, unit, minimum, maximum, choices)


def channel_rows(names: Sequence[str] | None, channels: Sequence[str]) -> list[int]:
    """Return the rows that a `channels` setting picks. `u` and `i` stand for all of their kind."""
    valid = {*channels, *(channel[0] for channel in channels)}
    wanted = valid if names is None else set(names)
    for name in wanted - valid:
        raise PqiflowError(f"there is no channel {name!r}. {nearest_choice(name, valid)}")
    return [row for row, channel in enumerate(channels) if {channel, channel[0]} & wanted]


def describe_type(annotation: Any) -> str:
    """Return a setting's type in plain words."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (types.UnionType, typing.Union):
        return " or ".join(describe_type(a) for a in arguments if a is not types.NoneType)
    if origin is list:
        return f"a list, each item {describe_type(arguments[0])}"
    if dict in (origin, annotation):
        return "a table"
    return _TYPE_WORDS.get(annotation) or f"a Python {getattr(annotation, '__name__', 'object')}"


def _convert(value: Any, annotation: Any) -> Any:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if annotation is Any:
        return value
    if origin in (types.UnionType, typing.Union):
        for option in arguments:
            try:
                return _convert(value, option)
            except TypeError:
                continue
    elif origin is list:
        if isinstance(value, list | tuple) or getattr(value, "shape", None):  # or a NumPy array
            return [_convert(item, arguments[0]) for item in value]
    elif annotation in (int, float):
        wanted = numbers.Integral if annotation is int else numbers.Real
        if isinstance(value, wanted) and not isinstance(value, bool):
            return annotation(value)
    elif annotation is str and isinstance(value, os.PathLike):
        return os.fspath(value)
    elif isinstance(value, origin or annotation):
        return value
    raise TypeError
