"""The `parquet` sink."""

import contextlib
import json
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from pqiflow._version import __version__
from pqiflow.errors import PqiflowError
from pqiflow.formats.safe_files import StagedFile, force_to_disk, hidden_beside, is_device
from pqiflow.frames import Table
from pqiflow.indices.catalogue import describe
from pqiflow.sinks._rows import FORMAT_VERSION, utc_offset, with_context
from pqiflow.sinks._table_file import STANDARD_OUTPUT, TableFile, Writer

if TYPE_CHECKING:
    import pyarrow as pa

# A file's footer grows with each row group, and is held in memory until the end.
_ROW_GROUP_BYTES = 24_000_000
_PART_BYTES = 2_000_000
# Readers of a folder pass over names that start with a dot.
_UNFINISHED = ".unfinished"
_OWN_NAMES = (_UNFINISHED, "part-00000001.parquet")


class Parquet(TableFile, name="parquet"):
    """Write one result table as Parquet."""

    store_every_s: ClassVar[float] = 1.5  # and the writing itself takes a moment

    def prepare(self) -> None:
        if self.path == STANDARD_OUTPUT:
            raise PqiflowError("Parquet cannot go to standard output. Name a file, or use csv.")
        super().prepare()

    def is_own(self, folder: Path) -> bool:
        return folder.is_dir() and any((folder / name).exists() for name in _OWN_NAMES)

    def open_writer(self, path: Path, *, live: bool) -> Writer:
        return _LiveFile(path) if live and not is_device(path) else _File(path)


class _RowGroups:
    """One Parquet file, which cannot be read until it is closed."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("wb")
        self._writer: Any = None
        self._waiting: list[pa.Table] = []
        self._waiting_bytes = 0

    def append(self, rows: "pa.Table") -> None:
        self._waiting.append(rows)
        self._waiting_bytes += rows.get_total_buffer_size()
        # Small batches weigh far more than their rows, so their number is bounded too.
        if self._waiting_bytes >= _ROW_GROUP_BYTES or len(self._waiting) >= 200:
            self._write_group()

    def close(self) -> None:
        self._write_group()
        self._writer.close()
        self._file.close()

    def abandon(self) -> None:
        for handle in (self._writer, self._file):
            with contextlib.suppress(Exception):
                handle.close()
        if self._writer is not None:
            self._writer.is_open = False  # or it would try again, noisily, when collected

    def _write_group(self) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        if not self._waiting:
            return
        schema = self._waiting[0].schema
        if self._writer is None:
            # Measured values never repeat: a dictionary of them only costs time.
            repeating = [field.name for field in schema if not pa.types.is_floating(field.type)]
            instants = [name for name in ("time", "start", "clock") if name in schema.names]
            self._writer = pq.ParquetWriter(
                self._file, schema, use_dictionary=repeating, write_statistics=instants
            )
        self._writer.write_table(pa.concat_tables(self._waiting))
        self._waiting, self._waiting_bytes = [], 0


class _File:
    """A file that appears once it is whole."""

    def __init__(self, path: Path) -> None:
        self._staged = StagedFile(path)
        self._whole = _RowGroups(self._staged.path)
        self._schema: pa.Schema | None = None

    def write(self, tables: list[Table]) -> None:
        rows = _to_arrow(tables, self._schema)
        self._schema = rows.schema
        self._whole.append(rows)

    def close(self) -> None:
        self._whole.close()
        self._staged.commit()

    def discard(self) -> None:
        self._whole.abandon()
        self._staged.discard()


class _LiveFile:
    """A file that can be read at any moment, even after the process is killed.

    Until it is closed, the path is a folder of small, whole parts, which pandas and pyarrow read
    as they would one file. The single file grows beside them and takes their place at the end.
    """

    def __init__(self, path: Path) -> None:
        self._folder = path.resolve()
        self._folder.unlink(missing_ok=True)  # only an empty file has not been set aside
        self._folder.mkdir()
        self._whole = _RowGroups(self._folder / _UNFINISHED)
        self._schema: pa.Schema | None = None
        self._part: list[pa.Table] = []
        self._number = 1

    def write(self, tables: list[Table]) -> None:
        rows = _to_arrow(tables, self._schema)
        self._schema = rows.schema
        self._part.append(rows)
        # The newest part is written anew until it is full, so that no row is ever there twice.
        part = _RowGroups(self._folder / ".part")
        try:
            for batch in self._part:
                part.append(batch)
            part.close()
        finally:
            part.abandon()
        force_to_disk(self._folder / ".part")
        # Windows refuses while a reader has the part open; the next write then catches up.
        with contextlib.suppress(PermissionError):
            (self._folder / ".part").replace(self._folder / f"part-{self._number:08}.parquet")
            size = sum(batch.get_total_buffer_size() for batch in self._part)
            if size >= _PART_BYTES or len(self._part) >= 30:
                self._part, self._number = [], self._number + 1
        self._whole.append(rows)

    def close(self) -> None:
        self._whole.close()
        force_to_disk(self._folder / _UNFINISHED)
        parts = self._folder.rename(hidden_beside(self._folder))
        (parts / _UNFINISHED).rename(self._folder)
        shutil.rmtree(parts, ignore_errors=True)

    def discard(self) -> None:
        self._whole.abandon()
        for name in (_UNFINISHED, ".part"):
            (self._folder / name).unlink(missing_ok=True)
        if not any(self._folder.iterdir()):
            self._folder.rmdir()


def _to_arrow(tables: list[Table], schema: "pa.Schema | None") -> "pa.Table":
    import pyarrow as pa

    schema = _schema_of(tables[0]) if schema is None else schema
    batches = []
    for table in tables:
        columns = with_context(table, clock_as_text=False)
        arrays = [pa.array(columns[field.name], field.type) for field in schema]
        batches.append(pa.Table.from_arrays(arrays, schema=schema))
    return pa.concat_tables(batches).combine_chunks()


def _schema_of(table: Table) -> "pa.Schema":
    import pyarrow as pa

    types = {}
    for name, values in with_context(table, clock_as_text=False).items():
        if name == "clock" and values.dtype.kind == "M":
            types[name] = pa.timestamp("us", utc_offset(table.supply) or None)
        else:
            is_text = values.dtype.kind in "OU"
            types[name] = pa.string() if is_text else pa.from_numpy_dtype(values.dtype)
    supply = table.supply
    about: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "pqiflow_version": __version__,
        "table": table.name,
        "units": {name: unit for name in types if (unit := describe(name).unit)},
    }
    # Named supplies may share the file, and one's facts need not hold for the others.
    if not supply.name:
        start_time = supply.start_time and supply.start_time.isoformat()
        about |= {"fs": supply.fs, "f0": supply.f0, "wiring": supply.wiring}
        about["start_time"] = start_time
    return pa.schema(types, metadata={"pqiflow": json.dumps(about)})
