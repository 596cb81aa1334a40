"""The tags and identifiers of PQDIF that pqiflow uses, under the standard's names."""

from collections.abc import Callable
from enum import IntEnum, IntFlag
from uuid import UUID


def _family(suffix: str) -> Callable[[str], UUID]:
    """Most identifiers differ from those defined with them only in their first eight digits."""
    return lambda first: UUID(f"{first}-{suffix}")


_F1C3, _F5F5, _F753, _F755, _F76E, _F9C4 = (
    _family(f"{group}-11cf-9d89-0080c72e70a3")
    for group in ("f1c3", "f5f5", "f753", "f755", "f76e", "f9c4")
)
_B451 = _family("b451-11d1-ae17-0060083a2628")

SIGNATURE = UUID("4a111440-e49f-11cf-9900-505144494600")
MEASURED_SOURCE = UUID("e6b51730-f747-11cf-9d89-0080c72e70a3")


class Tag:
    """What a record, or an element in it, is."""

    CONTAINER = _F1C3("89738606")
    VERSION_INFO = _F1C3("89738607")
    FILE_NAME = _F1C3("89738608")
    CREATION = _F1C3("89738609")
    COMMENTS = _F1C3("89738611")
    APPLICATION = _F1C3("89738623")
    COMPRESSION_STYLE = _F1C3("8973861b")
    COMPRESSION_ALGORITHM = _F1C3("8973861c")

    DATA_SOURCE = _F1C3("89738619")
    DATA_SOURCE_TYPE = _F5F5("b48d8581")
    DATA_SOURCE_NAME = _F5F5("b48d8587")
    EFFECTIVE = _F9C4("62f28183")
    UTC_TO_LOCAL_STANDARD = UUID("6acec12e-43b1-4336-af8f-1dd289e4e168")
    CHANNEL_DEFINITIONS = _F5F5("b48d858d")
    CHANNEL_DEFINITION = _F5F5("b48d858e")
    CHANNEL_NAME = _F5F5("b48d8590")
    PHASE = _F5F5("b48d8591")
    QUANTITY_TYPE = _F5F5("b48d8592")
    QUANTITY_MEASURED = _F755("c690e872")
    SERIES_DEFINITIONS = _F5F5("b48d8598")
    SERIES_DEFINITION = _F5F5("b48d859a")
    QUANTITY_UNITS = _F5F5("b48d859b")
    VALUE_TYPE = _F5F5("b48d859c")
    STORAGE_METHOD = _F5F5("b48d85a1")
    CHARACTERISTIC = _F76E("3d786f9e")

    MONITOR_SETTINGS = _F5F5("b48d858c")
    TIME_INSTALLED = _F76E("3d786f85")
    USE_CALIBRATION = _F9C4("62f28180")
    USE_TRANSDUCER = _F9C4("62f28181")
    NOMINAL_FREQUENCY = UUID("0fa118c3-cb4a-11d2-b30b-fe25cb9a1760")
    PHYSICAL_CONNECTION = UUID("9f256ee0-803b-11d3-b92f-0050da2b1f4d")
    CHANNEL_SETTINGS = _F9C4("62f28182")
    CHANNEL_SETTING = _F76E("3d786f9a")
    CHANNEL_DEFINITION_INDEX = _F5F5("b48d858f")
    SYSTEM_SIDE_RATIO = _F9C4("62f2818a")
    MONITOR_SIDE_RATIO = _F9C4("62f2818b")

    OBSERVATION = _F1C3("8973861a")
    OBSERVATION_NAME = _F76E("3d786f8a")
    TIME_CREATE = _F76E("3d786f8b")
    TIME_START = _F76E("3d786f8c")
    TRIGGER_METHOD = _F76E("3d786f8d")
    CHANNEL_INSTANCES = _F76E("3d786f91")
    CHANNEL_INSTANCE = _F76E("3d786f92")
    CHANNEL_GROUP = UUID("f90de218-e67b-4cf1-a295-b021a2d46767")
    SERIES_INSTANCES = _F76E("3d786f93")
    SERIES_INSTANCE = _F76E("3d786f94")
    SERIES_SCALE = _F76E("3d786f96")
    SERIES_OFFSET = _F76E("3d786f97")
    SERIES_VALUES = _F76E("3d786f99")
    SHARED_CHANNEL_INDEX = _F1C3("8973861f")
    SHARED_SERIES_INDEX = _F1C3("89738620")


class QuantityType:
    """What kind of series a channel holds."""

    WAVEFORM = _F753("67f6af80")
    VALUE_LOG = _F753("67f6af82")


class ValueType:
    """What one series of a channel is."""

    TIME = _F755("c690e862")
    VALUE = _F753("67f6af97")
    AVERAGE = _F753("67f6af9a")
    INSTANTANEOUS = _F753("67f6af9b")  # the old form of VALUE


class Characteristic:
    """Which property of a quantity is given."""

    NONE = _B451("a6b31adf")
    INSTANTANEOUS = _B451("a6b31add")
    RMS = _B451("a6b31ae5")
    TOTAL_THD = _B451("a6b31aec")
    NEGATIVE_UNBALANCE = _B451("a6b31ae8")
    ZERO_UNBALANCE = _B451("a6b31ae7")
    P = _B451("a6b31ae1")
    Q = _B451("a6b31ae4")
    S = _B451("a6b31ae6")
    PF = _B451("a6b31ae3")
    DISPLACEMENT_FACTOR = _B451("a6b31ad3")
    FREQUENCY = UUID("07ef68af-9ff5-11d2-b30b-006008b37183")
    PST = UUID("515bf320-71ca-11d4-a4b3-444553540000")
    PLT = UUID("515bf321-71ca-11d4-a4b3-444553540000")
    HARMONIC_GROUP = UUID("53be6ba8-0789-455b-9a95-da128683dda7")
    INTERHARMONIC_GROUP = UUID("5e51e006-9c95-4c5e-878f-7ca87c0d2a0e")


class Measured(IntEnum):
    """The quantity that a channel measures."""

    NONE, VOLTAGE, CURRENT, POWER, ENERGY = range(5)
    STATUS = 17


class Storage(IntFlag):
    """How a series is stored."""

    VALUES, SCALED, INCREMENT = 1, 2, 4


# Line currents count as a, b and c.
PHASES = {
    "a": 1,
    "b": 2,
    "c": 3,
    "n": 4,
    "ab": 5,
    "bc": 6,
    "ca": 7,
    "0": 8,
    "total": 13,
    "worst": 16,
}
UNITS = {
    "timestamp": 1, "s": 2, "cycles": 3, "V": 6, "A": 7, "VA": 8, "W": 9, "var": 10, "Hz": 15,
    "%": 19, "pu": 20, "Wh": 23,
}  # fmt: skip
CONNECTIONS = {"1p2w": 1, "3p4w": 4, "3p3w": 5, "1p3w": 6}
TWO_ELEMENT_DELTA = 2
NO_TRIGGER, PERIODIC_TRIGGER = 0, 2
EACH_RECORD_COMPRESSED, ZLIB = 2, 1
