"""Which reader takes a file: by its name, by its first bytes, or as a plug-in."""

import importlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from pqiflow.errors import PqiflowError
from pqiflow.formats.arrays.named import array_contents
from pqiflow.formats.comtrade.reader import sibling
from pqiflow.formats.contents import Contents, Record
from pqiflow.formats.tables.layout import NoTableError

PLUG_IN_GROUP = "pqiflow.readers"
GZIP_SIGNATURE = b"\x1f\x8b"

_ZIP_SIGNATURE = b"PK\x03\x04"


class SeveralRecordsError(PqiflowError):
    """A file holds several records, and none was chosen."""


@dataclass(frozen=True)
class Hints:
    """What a user says about how a file is stored, where the file does not say it."""

    encoding: str | None = None  # of text
    layout: str | None = None  # of Sampled Values
    archive_depth: int = 0  # how many archives the file is inside


@dataclass(frozen=True)
class _Format:
    title: str
    reader: str  # module and function, imported when needed
    suffixes: tuple[str, ...]
    signatures: tuple[bytes, ...] = ()
    hint: str | None = "encoding"  # the one that the reader takes, or None for all

    def read(self, path: Path, hints: Hints) -> Contents | list[Record]:
        module, _, function = self.reader.partition(":")
        read = getattr(importlib.import_module(f"{__package__}.{module}"), function)
        return read(path, getattr(hints, self.hint) if self.hint else hints)


_PCAP_SIGNATURES = tuple(
    map(bytes.fromhex, ("d4c3b2a1", "a1b2c3d4", "4d3cb2a1", "a1b23c4d", "0a0d0d0a"))
)
_COMTRADE = _Format(
    "COMTRADE", "comtrade.reader:read_comtrade", (".cfg", ".dat", ".cff"), (b"--- file", b"-- file")
)
_TEXT = _Format(
    "delimited text", "tables.delimited:read_delimited", (".csv", ".tsv", ".txt", ".lvm")
)
_WORKBOOK = _Format("Excel", "tables.workbook:read_workbook", (".xlsx", ".xlsm"))
_NUMPY_ARCHIVE = _Format("NumPy archive", "arrays.numpy_files:read_npz", (".npz",))
_SPICE = _Format("LTspice", "simulators.ltspice:read_raw", (".raw",))
_ZIP = _Format("zip", "archives:read_zip", (".zip",), hint=None)
_GZIP = _Format("gzip", "archives:read_gzip", (".gz",), (GZIP_SIGNATURE,), hint=None)
_FORMATS = (
    _COMTRADE,
    _Format("PQDIF", "pqdif.reader:read_pqdif", (".pqd", ".pqdif"), (b"\x40\x14\x11\x4a\x9f\xe4",)),
    _TEXT,
    _WORKBOOK,
    _Format(
        "MATLAB", "arrays.matlab:read_matlab", (".mat",), (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")
    ),
    _Format("NumPy array", "arrays.numpy_files:read_npy", (".npy",), (b"\x93NUMPY",)),
    _NUMPY_ARCHIVE,
    _Format("Parquet", "tables.parquet:read_parquet", (".parquet", ".pq"), (b"PAR1",)),
    _Format(
        "Sampled Values",
        "sampled_values.reader:read_capture",
        (".pcap", ".pcapng", ".cap"),
        _PCAP_SIGNATURES,
        hint="layout",
    ),
    _Format("HDF5", "arrays.hdf5:read_hdf5", (".h5", ".hdf5", ".hdf"), (b"\x89HDF",)),
    _Format("PSCAD", "tables.pscad:read_pscad", (".out", ".inf")),
    _Format("ATP", "simulators.atp:read_pl4", (".pl4",)),
    _SPICE,
    _Format("TDMS", "tdms:read_tdms", (".tdms",), (b"TDSm",)),
    _Format("WAV", "wav:read_wav", (".wav",), (b"RIFF", b"RF64", b"BW64")),
    _ZIP,
    _GZIP,
)
_ADVICE_BY_SIGNATURE = {
    b"\xd0\xcf\x11\xe0": "It is an old or password-protected Office file: save it as .xlsx or CSV.",
    b"7z\xbc\xaf": "It is a 7z archive: unpack it first.",
    b"Rar!\x1a": "It is a RAR archive: unpack it first.",
}


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Make whatever goes wrong with a file an error that starts with its name."""
    try:
        yield
    except PqiflowError as error:
        kind = SeveralRecordsError if isinstance(error, SeveralRecordsError) else PqiflowError
        raise kind(f"{path.name or path}: {error}") from error.__cause__
    except Exception as error:
        if isinstance(error, OSError) and error.strerror and error.filename:
            raise PqiflowError(f"{path}: {error.strerror}.") from error
        if isinstance(error, MemoryError):
            advice = "There is not enough memory for it. `pqiflow analyze` reads in blocks."
            raise PqiflowError(f"{path.name}: {advice}") from error
        # The libraries behind the formats fail on damage in ways of their own.
        cause = f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"
        raise PqiflowError(
            f"{path.name}: It is damaged, or not what its name says ({cause})."
        ) from error


def find_records(path: Path, hints: Hints) -> list[Record]:
    """Return the file's records, of which most files have one. Call it within `reading`."""
    if path.is_dir():
        raise PqiflowError("It is a folder. Name the files in it.")
    if path.exists() and not path.is_file():
        raise PqiflowError("It is a pipe or a device. Stream those with `pqiflow live -`.")
    with path.open("rb") as file:
        head = file.read(512)
    suffix = path.suffix.lower()
    if not head.strip():
        raise PqiflowError("It is empty.")
    if plug_in := _plug_ins().get(suffix):
        found: Contents | list[Record] = _read_with_plug_in(plug_in, path)
    else:
        found = _read_built_in(path, head, hints)
    return found if isinstance(found, list) else [Record("", lambda: found)]


def _read_built_in(path: Path, head: bytes, hints: Hints) -> Contents | list[Record]:
    suffix = path.suffix.lower()
    found = _find_format(path, head)
    try:
        contents = (found or _TEXT).read(path, hints)
    except NoTableError as error:
        if suffix != ".dat":
            raise PqiflowError(f"{error} {_list_formats()}") from None
    else:
        if isinstance(contents, list):
            return contents
        unnamed = all(channel.name.startswith("channel ") for channel in contents.channels)
        # Without its configuration, COMTRADE data is a table of unscaled numbers.
        if suffix != ".dat" or found or not (unnamed and contents.columns[0] == 2):
            return contents
    raise PqiflowError(f"COMTRADE data needs its configuration, {path.stem}.cfg, beside it.")


def _find_format(path: Path, head: bytes) -> _Format | None:
    """Return the format that the first bytes show or, if they show none, that the name does."""
    suffix = path.suffix.lower()
    if suffix == ".dat" and sibling(path, ".cfg"):
        return _COMTRADE
    if suffix == ".cfg" and not sibling(path, ".dat") and sibling(path, ".dat.gz"):
        return _GZIP
    by_name = next((f for f in _FORMATS if suffix in f.suffixes and suffix != ".dat"), None)
    if head.startswith(_ZIP_SIGNATURE):
        return by_name if by_name in (_WORKBOOK, _NUMPY_ARCHIVE) else _kind_of_zip(head)
    if by_signature := next((f for f in _FORMATS if head.startswith(f.signatures)), None):
        return by_signature
    for signature, advice in _ADVICE_BY_SIGNATURE.items():
        if head.startswith(signature):
            raise PqiflowError(f"{advice} {_list_formats()}")
    if head[257:262] == b"ustar":
        raise PqiflowError("It is a tar archive: unpack it first.")
    text = head.replace(b"\0", b"").lstrip(b"\xff\xfe")  # it may be UTF-16
    if text.startswith(b"Title:") and (by_name is _SPICE or b"\nPlotname:" in text):
        return _SPICE
    # Programs also give these names to plain text.
    return _TEXT if by_name in (_WORKBOOK, _SPICE) else by_name


def _kind_of_zip(head: bytes) -> _Format:
    """Tell by the first file in it whether a zip is a format of its own."""
    name = head[30 : 30 + int.from_bytes(head[26:28], "little")]
    if name == b"mimetype":
        raise PqiflowError("It is an OpenDocument file: save it as .xlsx or CSV.")
    if name.startswith((b"[Content_Types]", b"_rels/", b"docProps/", b"xl/")):
        return _WORKBOOK
    return _NUMPY_ARCHIVE if name.endswith(b".npy") and b"/" not in name else _ZIP


def known_suffixes() -> set[str]:
    """Return the endings of the names of files that can be read."""
    return {suffix for known in _FORMATS for suffix in known.suffixes} | set(_plug_ins())


def _plug_ins() -> dict[str, metadata.EntryPoint]:
    found = metadata.entry_points(group=PLUG_IN_GROUP)
    return {f".{entry.name.lower().lstrip('.')}": entry for entry in found}


def _read_with_plug_in(entry: metadata.EntryPoint, path: Path) -> Contents:
    try:
        named = entry.load()(path)
    except PqiflowError:
        raise
    except Exception as error:
        message = f"The reader {entry.value} failed: {type(error).__name__}: {error}"
        raise PqiflowError(message) from error
    if not isinstance(named, Mapping):
        raise PqiflowError(f"The reader {entry.value} must return a dict of named arrays.")
    return array_contents(f"{entry.name}, read by {entry.value}", named)


def _list_formats() -> str:
    listed = [f"{f.title} ({' '.join(f.suffixes)})" for f in _FORMATS] + sorted(_plug_ins())
    return f"pqiflow reads {', '.join(listed)}."
