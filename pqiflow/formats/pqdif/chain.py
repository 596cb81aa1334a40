"""A PQDIF file as a chain of records, each a header and a body that may be compressed."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO
from uuid import UUID

from pqiflow.errors import PqiflowError
from pqiflow.formats.contents import read_bytes
from pqiflow.formats.pqdif.elements import Collection, DamageError, Elements, encode
from pqiflow.formats.pqdif.ids import EACH_RECORD_COMPRESSED, SIGNATURE, ZLIB, Tag

LARGEST_BODY_BYTES = 256 << 20  # once it is inflated

# The signature, the tag, the sizes of header and body, the next record's offset, a checksum.
_HEADER = struct.Struct("<16s16sIIII16x")
_NEXT_LINK_AT = 40
_LARGEST_FILE_BYTES = 2**31 - 1  # links are signed


@dataclass(frozen=True)
class Link:
    """Where one record's body is."""

    path: Path
    tag: UUID
    offset: int
    size: int
    checksum: int
    is_compressed: bool = False

    def read(self) -> bytes:
        """Return the body, inflated."""
        if self.size > LARGEST_BODY_BYTES:
            raise _too_large()
        stored = read_bytes(self.path, self.offset, self.size)
        if not self.is_compressed:
            return stored
        inflater = zlib.decompressobj()
        try:
            body = inflater.decompress(stored, LARGEST_BODY_BYTES)
        except zlib.error:
            raise DamageError("its compressed data is corrupt") from None
        if not inflater.eof:
            raise _too_large() if inflater.unconsumed_tail else DamageError("it is cut short")
        return body

    def fails_checksum(self, body: bytes) -> bool:
        """Tell whether a plain body has changed. A compressed one has a check of its own."""
        # The standard asks for Adler-32, but meters also write CRC-32, or nothing.
        return not self.is_compressed and self.checksum not in (
            0,
            zlib.adler32(body),
            zlib.crc32(body),
        )


def _too_large() -> PqiflowError:
    return PqiflowError(
        f"One of its records is larger than the limit of {LARGEST_BODY_BYTES >> 20} MiB."
    )


def follow_chain(path: Path) -> Iterator[Link]:
    """Yield the records after the container. A `DamageError` tells that the chain is broken."""
    links = _links(path)
    try:
        container = next(links)
        if container.tag != Tag.CONTAINER:
            raise DamageError("it is another kind of record")
        settings = Collection.of(container.read())
        style = settings.number(Tag.COMPRESSION_STYLE)
        algorithm = settings.number(Tag.COMPRESSION_ALGORITHM)
    except DamageError as error:
        raise PqiflowError(f"It does not start with a PQDIF container: {error}.") from None
    is_compressed = bool(style and algorithm)
    if is_compressed and (style, algorithm) != (EACH_RECORD_COMPRESSED, ZLIB):
        raise PqiflowError(
            "It is compressed in a way that PQDIF no longer allows. Export it again with "
            "record-level compression, or with none."
        )
    return (replace(link, is_compressed=is_compressed) for link in links)


def _links(path: Path) -> Iterator[Link]:
    file_size, at, seen = path.stat().st_size, 0, set()
    with path.open("rb") as file:
        while at not in seen and at != file_size:
            seen.add(at)
            file.seek(at)
            header = file.read(_HEADER.size).ljust(_HEADER.size, b"\xff")
            signature, tag, header_size, size, following, checksum = _HEADER.unpack(header)
            if at + header_size + size > file_size or signature != SIGNATURE.bytes_le:
                is_cut = at + _HEADER.size > file_size or signature == SIGNATURE.bytes_le
                raise DamageError("the file is truncated" if is_cut else "the signature is wrong")
            yield Link(path, UUID(bytes_le=tag), at + header_size, size, checksum)
            at = following


class ChainWriter:
    """Appends records. The file is whole after each one, whenever the process ends."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._last_at: int | None = None
        self.size = 0  # of the whole records

    def append(self, tag: UUID, elements: Elements) -> None:
        """Write a record, and only then link the one before to it."""
        body = encode(elements) if tag == Tag.CONTAINER else zlib.compress(encode(elements))
        if self.size + _HEADER.size + len(body) > _LARGEST_FILE_BYTES:
            raise PqiflowError("A PQDIF file holds at most 2 GiB. Rotate the output.")
        fields = _HEADER.size, len(body), 0, zlib.adler32(body)
        self._file.seek(self.size)
        self._file.write(_HEADER.pack(SIGNATURE.bytes_le, tag.bytes_le, *fields) + body)
        if self._last_at is not None:
            self._file.seek(self._last_at + _NEXT_LINK_AT)
            self._file.write(struct.pack("<i", self.size))
        self._file.flush()
        self._last_at, self.size = self.size, self.size + _HEADER.size + len(body)
