"""Read a TOML file of the user's, within limits that make a hostile or damaged one fail at once."""

import re
import tomllib
from pathlib import Path
from typing import Any

from pqiflow.errors import PqiflowError

MOST_BYTES = 4_000_000
MOST_LEVELS = 32

# The parser's time and memory grow with the square of the number of parts in a dotted key.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(
    rf"(?m)(?:^|[{{\[,])[ \t]*+{_KEY_PART}(?:\.[ \t]*+{_KEY_PART}){{{MOST_LEVELS}}}"
)
_TOO_DEEP = f"Its tables and lists are nested more than {MOST_LEVELS} levels deep."


def read_text(path: Path) -> str:
    """Return the text of a TOML file, however an editor saved it."""
    try:
        with path.open("rb") as file:
            raw = file.read(MOST_BYTES + 1)
        if len(raw) > MOST_BYTES:
            raise PqiflowError(f"The file is larger than {MOST_BYTES // 10**6} MB, the limit.")
        # Windows editors and PowerShell add a byte-order mark, or save as UTF-16.
        utf16 = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
        return raw.decode("utf-16" if utf16 else "utf-8-sig")
    except OSError as error:
        raise PqiflowError(f"The file cannot be read: {error.strerror}.") from error
    except UnicodeDecodeError:
        raise PqiflowError("The file must be TOML text. Save it as UTF-8.") from None


def parse_toml(text: str) -> dict[str, Any]:
    """Return the tables of a TOML text."""
    if _LONG_KEY.search(text):
        raise PqiflowError(_TOO_DEEP)
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise PqiflowError(_TOO_DEEP) from None
    except ValueError as error:
        backslash = re.search(r"hex value|Unescaped", str(error))
        hint = r" Put a Windows path in single quotes: 'C:\data\a.cfg'." if backslash else ""
        raise PqiflowError(f"This is not valid TOML: {error}.{hint}") from None
    level: list[Any] = [document]
    for _ in range(MOST_LEVELS):
        inside = (item for one in level for item in (one.values() if type(one) is dict else one))
        level = [item for item in inside if isinstance(item, dict | list)]
    if level:
        raise PqiflowError(_TOO_DEEP)
    return document
