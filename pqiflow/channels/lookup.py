"""Look up the channels that a user names, and spell channels out in messages."""

import numbers
import re
from collections.abc import Sequence
from typing import Any

from pqiflow.channels.groups import Group
from pqiflow.channels.names import Channel, plain
from pqiflow.errors import PqiflowError, nearest_choice

_MOST_LISTED = 12


def look_up(channels: Sequence[Channel], wanted: Any, option: str) -> Group:
    """Return the places of the channels given by name or by number from 1."""
    if isinstance(wanted, str | numbers.Number) or not hasattr(wanted, "__iter__"):
        wanted = [wanted]
    parts: list[Any] = []
    for item in wanted:
        parts += item.split(",") if isinstance(item, str) else [item]
    places = []
    while parts:
        # A name may hold commas, so the longest run of parts that is a name goes first.
        for size in range(len(parts), 0, -1):
            if all(isinstance(part, str) for part in parts[:size]) and (
                matches := _named(channels, ",".join(parts[:size]))
            ):
                break
        else:
            matches = [_numbered(channels, parts[0], option)]
        if len(matches) > 1:
            listed = " or ".join(str(at + 1) for at in matches)
            name = channels[matches[0]].name
            raise PqiflowError(f"Several channels are called {name!r}. Give its number: {listed}.")
        places += matches
        del parts[:size]
    return tuple(places)


def as_option(channels: Sequence[Channel], option: str, group: Group) -> str:
    """Return the command-line option that picks `group`, in a form that any shell passes on."""
    names = [channels[at].name for at in group]
    unique = all(len(_named(channels, name)) == 1 for name in names)
    if unique and all(re.fullmatch(r"\w[\w.+-]*", name) for name in names):
        return f"--{option} {','.join(names)}"
    return f"--{option} {','.join(str(at + 1) for at in group)}  ({', '.join(names)})"


def list_options(channels: Sequence[Channel], option: str, groups: Sequence[Group]) -> str:
    """Return one indented line for each way to pick."""
    lines = [as_option(channels, option, group) for group in groups[:_MOST_LISTED]]
    if len(groups) > _MOST_LISTED:
        lines.append(f"and {len(groups) - _MOST_LISTED} more, which `pqiflow info` lists")
    return "".join(f"\n  {line}" for line in lines)


def list_channels(channels: Sequence[Channel]) -> str:
    """Return the channels' numbers and names, as one phrase."""
    listed = [f"{at} {channel.name!r}" for at, channel in enumerate(channels[:_MOST_LISTED], 1)]
    more = " and more, which `pqiflow info` lists" if len(channels) > _MOST_LISTED else ""
    return ", ".join(listed) + more


def _named(channels: Sequence[Channel], name: str) -> list[int]:
    def loosely(text: str) -> str:
        return plain(text).replace(" ", "")

    wanted = loosely(name)
    return (
        [at for at, channel in enumerate(channels) if channel.name == name.strip()]
        or [at for at, channel in enumerate(channels) if loosely(channel.name) == wanted]
        or [at for at, channel in enumerate(channels) if loosely(channel.bare_name) == wanted]
        or [at for at, channel in enumerate(channels) if loosely(channel.remark) == wanted != ""]
    )


def _numbered(channels: Sequence[Channel], item: Any, option: str) -> int:
    if re.fullmatch(r"\s*-?[0-9]{1,9}\s*", str(item)):
        if not 1 <= int(item) <= len(channels):
            raise PqiflowError(
                f"--{option}: there is no channel {item}. They are {list_channels(channels)}."
            )
        return int(item) - 1
    if not isinstance(item, str):
        raise PqiflowError(f"{option} lists channels by name or by number from 1, not {item!r}.")
    hint = nearest_choice(item, [channel.name for channel in channels])
    if not hint.startswith("Did you mean"):
        hint = f"They are {list_channels(channels)}."
    if not item.isascii():
        hint += " If the file's names look garbled, give its code page with --encoding."
    raise PqiflowError(f"--{option}: there is no channel {item.strip()!r}. {hint}")
