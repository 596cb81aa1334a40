"""Write a recording's samples to a file, in the format that its name tells."""

import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pqiflow.errors import PqiflowError
from pqiflow.formats.comtrade.writer import data_path, write_comtrade
from pqiflow.formats.safe_files import replacing
from pqiflow.formats.tables.csv_writer import csv_header, csv_rows
from pqiflow.frames import Columns, Samples
from pqiflow.recording import BaseRecording

_COMTRADE_SUFFIXES = (".cfg", ".cff")
_PQDIF_SUFFIX = ".pqd"


def files_written(path: Path) -> list[Path]:
    """Return the files that `write_waveform` would write, or refuse a name of no known format."""
    suffix = path.suffix.lower()
    if suffix not in (known := [*_WRITERS, *_COMTRADE_SUFFIXES, _PQDIF_SUFFIX]):
        raise PqiflowError(
            f"Cannot tell the format of {str(path)!r}. End its name in one of: {', '.join(known)}."
        )
    return [path, data_path(path)] if suffix == ".cfg" else [path]


def write_waveform(recording: BaseRecording, path: Path, *, comtrade: str = "float32") -> None:
    """Write the samples, in V and A. `comtrade` is the encoding of a .cfg or .cff file's data."""
    files_written(path)
    if (suffix := path.suffix.lower()) in _COMTRADE_SUFFIXES:
        write_comtrade(recording, path, comtrade)
    elif suffix == _PQDIF_SUFFIX:
        from pqiflow.formats.pqdif.writer import write_pqdif

        write_pqdif(recording, path)
    else:
        with replacing(path) as staged:
            _WRITERS[suffix](recording, staged)


def csv_pieces(recording: BaseRecording, block_s: float | None = None) -> Iterator[bytes]:
    """Yield the text of a CSV file: a column of times, then one a channel."""
    yield csv_header(["time", *recording.supply.channels])
    for block in recording.blocks(block_s):
        yield bytes(csv_rows(_columns(block)))


def raw_pieces(recording: BaseRecording, block_s: float | None = None) -> Iterator[bytes]:
    """Yield the samples as interleaved little-endian float32, with no header."""
    for block in recording.blocks(block_s):
        yield block.data.T.astype("<f4").tobytes()


def _columns(block: Samples) -> Columns:
    return {"time": block.time} | dict(zip(block.supply.channels, block.data, strict=True))


def _facts(recording: BaseRecording) -> dict[str, Any]:
    facts = {"fs": recording.fs, "f0": recording.f0, "wiring": recording.wiring}
    start = recording.start_time
    return facts | ({"start_time": start.isoformat()} if start else {})


def _rows_of_arrays(recording: BaseRecording) -> dict[str, slice]:
    supply = recording.supply
    names = "u" * supply.has_voltage + "i" * supply.has_current
    return {
        name: slice(at * supply.phases, (at + 1) * supply.phases) for at, name in enumerate(names)
    }


def _write_csv(recording: BaseRecording, path: Path) -> None:
    with path.open("wb") as file:
        file.writelines(csv_pieces(recording))


def _write_raw(recording: BaseRecording, path: Path) -> None:
    with path.open("wb") as file:
        file.writelines(raw_pieces(recording))


def _write_parquet(recording: BaseRecording, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    schema = pa.schema(dict.fromkeys(["time", *recording.supply.channels], pa.float64()))
    with path.open("wb") as file, pq.ParquetWriter(file, schema, use_dictionary=False) as writer:
        for block in recording.blocks():
            writer.write_table(pa.table(_columns(block), schema))


def _write_npz(recording: BaseRecording, path: Path) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        for name, value in _facts(recording).items():
            with archive.open(f"{name}.npy", "w") as file:
                np.save(file, value, allow_pickle=False)
        for name, rows in _rows_of_arrays(recording).items():
            # In Fortran order time runs slowest, so that the array is written block by block.
            shape = recording.supply.phases, recording.length
            header = {"descr": "<f8", "fortran_order": True, "shape": shape}
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                np.lib.format.write_array_header_1_0(file, header)
                for block in recording.blocks():
                    file.write(block.data[rows].T.astype("<f8").tobytes())


def _write_mat(recording: BaseRecording, path: Path) -> None:
    from scipy.io import savemat

    if 8 * recording.supply.phases * recording.length >= 2**31:
        raise PqiflowError("A .mat file holds at most 2 GB an array. Write .npz or .parquet.")
    data = recording.samples().data
    arrays = {name: data[rows] for name, rows in _rows_of_arrays(recording).items()}
    with path.open("wb") as file:
        savemat(file, arrays | _facts(recording))


_WRITERS: dict[str, Callable[[BaseRecording, Path], None]] = {
    ".csv": _write_csv,
    ".npz": _write_npz,
    ".parquet": _write_parquet,
    ".mat": _write_mat,
    ".f32": _write_raw,
}
