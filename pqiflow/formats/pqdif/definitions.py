"""What a PQDIF file's data source and monitor settings say about the observations after them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta, timezone
from uuid import UUID

from pqiflow.formats.pqdif.elements import Collection
from pqiflow.formats.pqdif.ids import (
    CONNECTIONS,
    PHASES,
    TWO_ELEMENT_DELTA,
    UNITS,
    Measured,
    QuantityType,
    Storage,
    Tag,
)

_PHASE_NAMES: dict[float, str] = {code: name for name, code in PHASES.items() if len(name) <= 2}
_UNIT_NAMES: dict[float, str] = {code: name for name, code in UNITS.items()}
_LETTERS: dict[float, str] = {Measured.VOLTAGE: "U", Measured.CURRENT: "I"}
_LARGEST_ZONE_OFFSET_S = 14 * 3600


@dataclass(frozen=True)
class SeriesDefinition:
    """One series of a channel, such as its times or its values."""

    value_type: UUID | None
    unit: str
    storage: int

    @classmethod
    def read(cls, series: Collection) -> "SeriesDefinition":
        """Return the definition in a collection."""
        return cls(
            series.identifier(Tag.VALUE_TYPE),
            _UNIT_NAMES.get(series.number(Tag.QUANTITY_UNITS), ""),
            int(series.number(Tag.STORAGE_METHOD, Storage.VALUES)),
        )


@dataclass(frozen=True)
class ChannelDefinition:
    """One channel. Its identifiers say what it is; a meter's name for it often misleads."""

    name: str
    is_waveform: bool
    letter: str  # U, I, or empty for any other quantity
    phase: str
    series: tuple[SeriesDefinition, ...]

    @classmethod
    def read(cls, channel: Collection) -> "ChannelDefinition":
        """Return the definition in a collection."""
        series = channel.members(Tag.SERIES_DEFINITIONS, Tag.SERIES_DEFINITION)
        return cls(
            channel.text(Tag.CHANNEL_NAME),
            channel.identifier(Tag.QUANTITY_TYPE) == QuantityType.WAVEFORM,
            _LETTERS.get(channel.number(Tag.QUANTITY_MEASURED), ""),
            _PHASE_NAMES.get(channel.number(Tag.PHASE), ""),
            tuple(map(SeriesDefinition.read, series)),
        )


@dataclass(frozen=True)
class DataSource:
    """The channels that observations may have, and the zone of their times if it is stated."""

    channels: tuple[ChannelDefinition, ...] = ()
    zone: timezone | None = None

    @classmethod
    def read(cls, record: Collection) -> "DataSource":
        """Return what a data source record says."""
        channels = record.members(Tag.CHANNEL_DEFINITIONS, Tag.CHANNEL_DEFINITION)
        offset_s = record.number(Tag.UTC_TO_LOCAL_STANDARD, float("inf"))
        has_zone = abs(offset_s) <= _LARGEST_ZONE_OFFSET_S
        zone = timezone(timedelta(seconds=round(offset_s))) if has_zone else None
        return cls(tuple(map(ChannelDefinition.read, channels)), zone)


@dataclass(frozen=True)
class Settings:
    """How the meter was connected."""

    f0: float | None = None
    has_three_wires: bool = False
    ratios: Mapping[float, float] = field(default_factory=dict)  # to apply, by channel definition

    @classmethod
    def read(cls, record: Collection) -> "Settings":
        """Return what a monitor settings record says."""
        ratios = {}
        if record.number(Tag.USE_TRANSDUCER):
            for channel in record.members(Tag.CHANNEL_SETTINGS, Tag.CHANNEL_SETTING):
                system, monitor = map(
                    channel.number, (Tag.SYSTEM_SIDE_RATIO, Tag.MONITOR_SIDE_RATIO)
                )
                if system > 0 and monitor > 0 and 1e-12 < system / monitor < 1e12:
                    ratios[channel.number(Tag.CHANNEL_DEFINITION_INDEX, -1)] = system / monitor
        is_delta = record.number(Tag.PHYSICAL_CONNECTION) in (
            CONNECTIONS["3p3w"],
            TWO_ELEMENT_DELTA,
        )
        return cls(record.number(Tag.NOMINAL_FREQUENCY) or None, is_delta, ratios)
