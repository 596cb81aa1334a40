"""Write PQDIF: the records that every file needs, and a recording's waveforms."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import IO
from uuid import UUID

import numpy as np

from pqiflow._version import __version__
from pqiflow.errors import PqiflowError
from pqiflow.formats.pqdif import ids
from pqiflow.formats.pqdif.chain import LARGEST_BODY_BYTES, ChainWriter
from pqiflow.formats.pqdif.elements import Elements
from pqiflow.formats.pqdif.ids import (
    Characteristic,
    Measured,
    QuantityType,
    Storage,
    Tag,
    ValueType,
)
from pqiflow.formats.pqdif.observation import UNKNOWN_START
from pqiflow.formats.safe_files import replacing
from pqiflow.frames import Floats, Supply
from pqiflow.recording import BaseRecording

_VERSION = np.array([1, 5, 1, 5], "<u4")
_ROOM_FOR_TAGS = 1 << 16  # bytes
_LEFT_OUT = "Missing values are left out, with their times. Values are primary."


@dataclass(frozen=True)
class Quantity:
    """What one channel of the file measures."""

    name: str
    measured: Measured
    phase: str  # a key of `ids.PHASES`, or empty
    unit: str
    characteristic: UUID
    value_type: UUID = ValueType.VALUE


@dataclass(frozen=True)
class Series:
    """One channel's values in an observation."""

    quantity: int  # its place among the defined ones
    times_s: Floats  # each time, or the standard's increments
    values: Floats
    group: int | None = None  # a harmonic's order


class PqdifWriter:
    """Writes the container at once, and then definitions and observations as they come."""

    def __init__(self, file: IO[bytes], name: str, content: str, comments: str = "") -> None:
        self._chain = ChainWriter(file)
        self._start = UNKNOWN_START
        self._chain.append(
            Tag.CONTAINER,
            [
                (Tag.APPLICATION, f"pqiflow {__version__}: {content}"),
                (Tag.VERSION_INFO, _VERSION),
                (Tag.FILE_NAME, name),
                (Tag.CREATION, _now()),
                (Tag.COMMENTS, f"{_LEFT_OUT} {comments}".strip()),
                (Tag.COMPRESSION_STYLE, ids.EACH_RECORD_COMPRESSED),
                (Tag.COMPRESSION_ALGORITHM, ids.ZLIB),
            ],
        )

    def define(
        self, supply: Supply, quantities: Sequence[Quantity], time_storage: Storage = Storage.VALUES
    ) -> None:
        """Write a data source and its settings, which govern the observations that follow."""
        start = supply.start_time or UNKNOWN_START
        offset = start.utcoffset()
        self._start = start.replace(tzinfo=None) - (offset or timedelta())
        definitions = [(Tag.CHANNEL_DEFINITION, _definition(q, time_storage)) for q in quantities]
        zone = [] if offset is None else [(Tag.UTC_TO_LOCAL_STANDARD, offset.total_seconds())]
        source = [
            (Tag.DATA_SOURCE_TYPE, ids.MEASURED_SOURCE),
            (Tag.DATA_SOURCE_NAME, supply.name or "pqiflow"),
            (Tag.EFFECTIVE, self._start),
            (Tag.CHANNEL_DEFINITIONS, definitions),
        ]
        self._chain.append(Tag.DATA_SOURCE, [*source, *zone])
        channels = [[(Tag.CHANNEL_DEFINITION_INDEX, at)] for at in range(len(quantities))]
        self._chain.append(
            Tag.MONITOR_SETTINGS,
            [
                (Tag.EFFECTIVE, self._start),
                (Tag.TIME_INSTALLED, self._start),
                (Tag.USE_CALIBRATION, False),
                (Tag.USE_TRANSDUCER, False),
                (Tag.NOMINAL_FREQUENCY, float(supply.f0)),
                (Tag.PHYSICAL_CONNECTION, ids.CONNECTIONS[supply.wiring]),
                (Tag.CHANNEL_SETTINGS, [(Tag.CHANNEL_SETTING, own) for own in channels]),
            ],
        )

    def observe(self, name: str, start_s: float, series: Sequence[Series], trigger: int) -> None:
        """Write an observation, whose times count from `start_s` after the supply's start."""
        instances = []
        owners: dict[bytes, int] = {}  # channels with the same times share them
        for at, own in enumerate(series):
            owner = owners.setdefault(own.times_s.tobytes(), at)
            shared = [(Tag.SHARED_CHANNEL_INDEX, owner), (Tag.SHARED_SERIES_INDEX, 0)]
            times = [(Tag.SERIES_VALUES, own.times_s)] if owner == at else shared
            members = [(Tag.SERIES_INSTANCE, s) for s in (times, [(Tag.SERIES_VALUES, own.values)])]
            group = [] if own.group is None else [(Tag.CHANNEL_GROUP, np.int16(own.group))]
            channel = [(Tag.CHANNEL_DEFINITION_INDEX, own.quantity), *group]
            instances.append((Tag.CHANNEL_INSTANCE, [*channel, (Tag.SERIES_INSTANCES, members)]))
        self._chain.append(
            Tag.OBSERVATION,
            [
                (Tag.OBSERVATION_NAME, name),
                (Tag.TIME_CREATE, _now()),
                (Tag.TIME_START, self._start + timedelta(seconds=start_s)),
                (Tag.TRIGGER_METHOD, trigger),
                (Tag.CHANNEL_INSTANCES, instances),
            ],
        )


def _now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def _definition(quantity: Quantity, time_storage: Storage) -> Elements:
    is_waveform = quantity.characteristic == Characteristic.INSTANTANEOUS
    series = [
        (ValueType.TIME, "s", Characteristic.INSTANTANEOUS, time_storage),
        (quantity.value_type, quantity.unit, quantity.characteristic, Storage.VALUES),
    ]
    described = [
        [
            (Tag.VALUE_TYPE, value_type),
            (Tag.QUANTITY_UNITS, ids.UNITS.get(unit, 0)),
            (Tag.CHARACTERISTIC, characteristic),
            (Tag.STORAGE_METHOD, int(storage)),
        ]
        for value_type, unit, characteristic, storage in series
    ]
    return [
        (Tag.CHANNEL_NAME, quantity.name),
        (Tag.PHASE, ids.PHASES.get(quantity.phase, 0)),
        (Tag.QUANTITY_TYPE, QuantityType.WAVEFORM if is_waveform else QuantityType.VALUE_LOG),
        (Tag.QUANTITY_MEASURED, int(quantity.measured)),
        (Tag.SERIES_DEFINITIONS, [(Tag.SERIES_DEFINITION, own) for own in described]),
    ]


def channel_quantity(channel: str, name: str, characteristic: UUID) -> Quantity:
    """Describe a property, in V or A, of one of a supply's channels, such as `ua` or `in`."""
    measured, unit = (Measured.VOLTAGE, "V") if channel[0] == "u" else (Measured.CURRENT, "A")
    return Quantity(name, measured, channel[1:] or "a", unit, characteristic)


def write_pqdif(recording: BaseRecording, path: Path) -> None:
    """Write the samples as one waveform observation."""
    supply = recording.supply
    _check_size(4 * len(supply.channels) * recording.length)
    data = np.hstack([block.data.astype("<f4") for block in recording.blocks()])
    if (is_known := np.isfinite(data)).all():
        storage, increments = Storage.INCREMENT, np.array([1, recording.length, 1 / supply.fs])
        series = [Series(at, increments, row) for at, row in enumerate(data)]
    else:
        _check_size(4 * data.size + 8 * len({row.tobytes() for row in is_known}) * recording.length)
        storage = Storage.VALUES
        series = [
            Series(at, np.flatnonzero(known) / supply.fs, row[known])
            for at, (row, known) in enumerate(zip(data, is_known, strict=True))
        ]
    quantities = [
        channel_quantity(c, c.upper(), Characteristic.INSTANTANEOUS) for c in supply.channels
    ]
    with replacing(path) as staged, staged.open("wb") as file:
        writer = PqdifWriter(file, path.name, "waveforms")
        writer.define(supply, quantities, storage)
        writer.observe("Waveform", 0.0, series, ids.NO_TRIGGER)


def _check_size(size_bytes: int) -> None:
    if size_bytes + _ROOM_FOR_TAGS > LARGEST_BODY_BYTES:
        raise PqiflowError(
            f"A PQDIF waveform may take {LARGEST_BODY_BYTES >> 20} MiB, and this one is longer. "
            "Write COMTRADE (.cfg) or Parquet."
        )
