"""A zip or gzip of any format. A recording is unpacked to a temporary folder, then loaded."""

import gzip
import re
import shutil
import tempfile
import weakref
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

import numpy as np

from pqiflow.errors import PqiflowError
from pqiflow.formats.companions import group_companions, without_gz
from pqiflow.formats.contents import BLOCK_ROWS, Contents, MemoryStore, Record
from pqiflow.formats.detection import GZIP_SIGNATURE, Hints, find_records, known_suffixes, reading
from pqiflow.formats.limits import check_expansion

LARGEST_BYTES = 1 << 30  # of one recording, both unpacked and as numbers in memory
MOST_MEMBERS = 10_000
DEEPEST_NESTING = 2

_FREE_EXPANSION_BYTES = 64 << 20
_COPY_BYTES = 1 << 20
_ENCRYPTED = 1
_UNPACK_IT = "Unpack it first."


def read_gzip(path: Path, hints: Hints) -> list[Record]:
    """Read a compressed file. The other files of its recording may be compressed or not."""
    stem = without_gz(path).stem.rstrip("_0123456789").casefold()  # PSCAD numbers its files
    alike = (p for p in sorted(path.parent.iterdir()) if p.name.casefold().startswith(stem))
    groups = group_companions(dict.fromkeys([path, *filter(Path.is_file, alike)]), Path.is_file)
    folder = _Folder(files := tuple(groups[0]), hints)
    for file in files:
        with file.open("rb") as stream:
            is_packed = stream.read(2) == GZIP_SIGNATURE
        with gzip.open(file) if is_packed else file.open("rb") as stream:
            folder.add(without_gz(file).name, stream, file.stat().st_size)
    return folder.records()


def read_zip(path: Path, hints: Hints) -> list[Record]:
    """Return the recordings in a zip archive, in the order of their names."""
    with zipfile.ZipFile(path) as archive:
        if len(archive.infolist()) > MOST_MEMBERS:
            raise PqiflowError(f"It holds more than {MOST_MEMBERS} files. {_UNPACK_IT}")
        members = {
            PurePosixPath(member.filename.replace("\\", "/")): member
            for member in archive.infolist()
            if member.file_size
        }
    groups = [[members[name] for name in group] for group in _recordings(set(members))]
    if len(groups) == 1:
        return _unpack(path, groups[0], hints)
    return [Record(group[0].filename, partial(_open_one, path, group, hints)) for group in groups]


def _recordings(names: set[PurePosixPath]) -> list[list[PurePosixPath]]:
    """Group the files that are recordings, and leave out the notes and pictures beside them."""
    # macOS adds a hidden file beside each real one.
    visible = sorted(name for name in names if name.name[:1] not in ("", "."))
    in_any_case = {str(name).casefold() for name in names}
    groups = group_companions(visible, lambda name: str(name).casefold() in in_any_case)
    known = known_suffixes()
    for suffixes in (known - {".txt", ".dat", ".inf"}, known):
        if found := [g for g in groups if without_gz(g[0]).suffix.lower() in suffixes]:
            return found
    if len(groups) != 1:
        listed = ", ".join(repr(name.name[:40]) for name in visible[:8])
        raise PqiflowError(
            f"It holds no recording in a known format. Its files are: {listed or 'none'}."
        )
    return groups


def _unpack(path: Path, members: Sequence[zipfile.ZipInfo], hints: Hints) -> list[Record]:
    folder = _Folder((path,), hints)
    with zipfile.ZipFile(path) as archive:
        for member in members:
            if member.flag_bits & _ENCRYPTED:
                raise PqiflowError(f"It is protected by a password. {_UNPACK_IT}")
            # The other methods cannot be unpacked a limited piece at a time.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise PqiflowError(f"It uses a rare method of compression. {_UNPACK_IT}")
            with archive.open(member) as stream:
                folder.add(member.filename, stream, min(member.compress_size, path.stat().st_size))
    return folder.records()


def _open_one(path: Path, members: Sequence[zipfile.ZipInfo], hints: Hints) -> Contents:
    first, *others = _unpack(path, members, hints)
    if others:
        raise PqiflowError(
            f"{members[0].filename!r} has {1 + len(others)} records of its own. {_UNPACK_IT}"
        )
    return first.open()


class _Folder:
    """The unpacked files of one recording. They are deleted when nothing refers to them."""

    def __init__(self, origins: tuple[Path, ...], hints: Hints) -> None:
        if hints.archive_depth >= DEEPEST_NESTING:
            raise PqiflowError(
                f"Archives are nested more than {DEEPEST_NESTING} deep. {_UNPACK_IT}"
            )
        self._origins, self._hints = origins, replace(hints, archive_depth=hints.archive_depth + 1)
        self._path = Path(tempfile.mkdtemp(prefix="pqiflow-"))
        weakref.finalize(self, shutil.rmtree, self._path, ignore_errors=True)
        self._files: list[Path] = []
        self._packed_bytes = self._bytes = 0

    def add(self, name: str, stream: IO[bytes] | gzip.GzipFile, packed_bytes: int) -> None:
        # A name from an archive must not lead out of the folder, or to one of Windows' devices.
        name = re.sub(r'[\x00-\x1f<>:"|?*]', "_", re.split(r"[/\\]", name)[-1][-150:])
        name = re.sub(r"(?i)^(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)|^\.*$", r"_\g<0>", name)
        self._files.append(self._path / name)
        self._packed_bytes += packed_bytes
        with self._files[-1].open("wb") as file:
            while piece := stream.read(_COPY_BYTES):
                self._bytes += file.write(piece)
                check_expansion(self._packed_bytes, self._bytes, _FREE_EXPANSION_BYTES)
                _check_size(self._bytes)

    def records(self) -> list[Record]:
        with reading(self._files[0]):
            found = find_records(self._files[0], self._hints)
        return [replace(record, open=partial(self._load, record)) for record in found]

    def _load(self, record: Record) -> Contents:
        with reading(self._files[0]):
            contents = record.open()
            return replace(
                contents,
                store=_Loaded(contents),
                columns=(),
                read_status=partial(dict, contents.read_status()),
                files=self._origins,
            )


class _Loaded(MemoryStore):
    """A copy of every channel, and of what is wrong with each."""

    def __init__(self, contents: Contents) -> None:
        channels, count = range(len(contents.channels)), contents.store.count
        _check_size(8 * len(channels) * count)
        data, size = np.empty((len(channels), count)), 1 + 16 * BLOCK_ROWS // len(channels)
        for start in range(0, count, size):
            data[:, start : start + size] = contents.read(channels, start, min(start + size, count))
        super().__init__(list(data))
        self._faults = {}
        for channel in channels:
            try:
                contents.check([channel])
            except PqiflowError as error:
                self._faults[channel] = str(error)

    def check(self, columns: Sequence[int]) -> None:
        if faults := [self._faults[column] for column in columns if column in self._faults]:
            raise PqiflowError(faults[0])


def _check_size(size_bytes: int) -> None:
    if size_bytes > LARGEST_BYTES:
        raise PqiflowError(
            f"It needs more than {LARGEST_BYTES >> 30} GiB, the limit for a recording in an "
            f"archive. {_UNPACK_IT}"
        )
