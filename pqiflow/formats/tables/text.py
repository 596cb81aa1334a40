"""Find a text file's encoding, and read its lines in blocks that can be found again."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from pqiflow.errors import PqiflowError
from pqiflow.formats.contents import read_bytes
from pqiflow.formats.limits import LONGEST_LINE

HEAD_BYTES = 1 << 19

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_RUSSIAN_WORD = re.compile(r"[а-яё]+|[А-ЯЁ]+[а-яё]*|[км][ВА][а-яА]*|(?:[А-ЯЁ][а-яё]+)+")
_CYRILLIC_PAGES = ("cp1251", "cp866", "koi8-r")  # of Windows, DOS and Unix
_COMMON_LETTERS = "оеаинтсрвлкмдпуяз"
_JAPANESE_WORDS = [word.encode("cp932") for word in ("電圧", "電流", "時間", "トリガ")]


def find_encoding(head: bytes, given: str | None = None) -> str:
    """Return the encoding of a file that starts with `head`. A byte-order mark outranks `given`."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if given is not None:
        try:
            b"0000".decode(given, "replace")
            name = codecs.lookup(given).name
        except (LookupError, TypeError, ValueError):
            raise PqiflowError(f"{given!r} is not an encoding, such as utf-8 or cp1251.") from None
        if name not in ("utf-16", "utf-32"):
            return name.removesuffix("-sig")
    even, odd = head[0:2000:2], head[1:2000:2]
    if max(even.count(0), odd.count(0)) > 0.6 * len(odd) > 6 * min(even.count(0), odd.count(0)):
        return "utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return _code_page(head)
    return "utf-8"


def _code_page(head: bytes) -> str:
    """Tell Chinese, Japanese, Cyrillic and Western text apart by the shape of their words."""
    words = re.findall(rb"[\x80-\xff]+", head)[:2000]
    size = sum(map(len, words))

    def russian_letters(page: str) -> str:
        decoded = (word.decode(page, "replace") for word in words)
        return "".join(filter(_RUSSIAN_WORD.fullmatch, decoded))

    def likeness(page: str) -> float:
        letters = russian_letters(page)
        common = sum(letter in _COMMON_LETTERS for letter in letters.lower())
        return (len(letters) + common) * (1.15 if page == _CYRILLIC_PAGES[0] else 1)

    cyrillic = max(_CYRILLIC_PAGES, key=likeness)
    russian = len(russian_letters(cyrillic))
    if any(word in head for word in _JAPANESE_WORDS):
        return "cp932"
    chinese = sum(len(w) for w in words if re.fullmatch(rb"([\xa1-\xa3\xb0-\xd7][\xa1-\xfe])+", w))
    if chinese > 0.8 * size and chinese > russian:
        return "gbk"
    # Western accents stand inside words of plain letters.
    accents = len(
        re.findall(rb"[a-z][\xc0-\xff]{1,2}(?![\x80-\xff])|(?<![\x80-\xff])[\xc0-\xff][a-z]", head)
    )
    if cyrillic == "cp866" and not re.search(rb"[\x80-\xaf]{2}|[UI][\x80\x82\x91\xa2]", head):
        return "cp1252"  # a lone dash or hard space is a letter in that code page
    return cyrillic if russian > 0.6 * size and russian > 3 * accents else "cp1252"


def split_lines(text: str) -> list[str]:
    """Split at any line ending. What follows the last one is a line only if it is not empty."""
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    lines = text.rstrip("\x1a\x00").replace("\ufeff", "").split("\n")
    return lines if lines[-1] else lines[:-1]


def looks_like_text(head: bytes) -> bool:
    """Return whether a file that starts with `head` is text."""
    text = head[:4096].decode(find_encoding(head[:4096]), "replace").rstrip("\x1a\x00")
    return len(re.findall(r"[\x00-\x08\x0e-\x19]", text)) <= len(text) // 200


class TextFile:
    """The text of a file from byte `start` to its end, or to byte `stop`."""

    def __init__(self, path: Path, encoding: str, start: int = 0, stop: int | None = None) -> None:
        self.path, self.encoding, self._start = path, encoding, start
        self._stop = path.stat().st_size if stop is None else stop

    def spans(self) -> Iterator[tuple[int, int, bool]]:
        """Yield blocks of whole lines as (offset, size, whether a line ending closes it)."""
        at = self._start
        while at < self._stop:
            data = read_bytes(self.path, at, min(HEAD_BYTES, self._stop - at))
            size = self._end_of_last_line(data)
            if at + len(data) == self._stop:
                yield at, len(data), size == len(data)
                return
            if not size:
                raise _too_long()
            yield at, size, True
            at += size

    def lines(self, offset: int, size: int) -> list[str]:
        """Return the lines of one block."""
        lines = split_lines(read_bytes(self.path, offset, size).decode(self.encoding, "replace"))
        if max(map(len, lines), default=0) > LONGEST_LINE:
            raise _too_long()
        return lines

    def first_lines(self) -> list[str]:
        """Return the lines of the first block."""
        return next((self.lines(offset, size) for offset, size, _ in self.spans()), [])

    def _end_of_last_line(self, data: bytes) -> int:
        for character in "\n\r":
            ending = character.encode(self.encoding)
            at = data.rfind(ending)
            while at > 0 and at % len(ending):
                at = data.rfind(ending, 0, at + len(ending) - 1)
            if at >= 0:
                return at + len(ending)
        return 0


def _too_long() -> PqiflowError:
    return PqiflowError(
        f"It has a line of more than {LONGEST_LINE} characters. "
        "Each channel must be a column, with one row a sample."
    )
