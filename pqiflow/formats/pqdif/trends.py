"""How the columns of the result tables are described in PQDIF."""

from dataclasses import replace

from pqiflow.formats.pqdif.ids import Characteristic, Measured, ValueType
from pqiflow.formats.pqdif.writer import Quantity, channel_quantity
from pqiflow.frames import Supply
from pqiflow.indices.catalogue import describe

TIME_CONVENTION = (
    "A time is the middle of a 10/12-cycle window, and the end of any longer interval. "
    "Harmonics and interharmonics are the subgroups of IEC 61000-4-7."
)
# The kinds in the `components` table that PQDIF has a name for.
BANDS = {
    "subgroup": Characteristic.HARMONIC_GROUP,
    "centred-subgroup": Characteristic.INTERHARMONIC_GROUP,
}

_VOLTAGE, _CURRENT, _POWER = Measured.VOLTAGE, Measured.CURRENT, Measured.POWER
# Other columns, such as IEEE 1459's own, have no identifier. They keep their name and unit.
_STANDARD = {
    "u_rms": (_VOLTAGE, Characteristic.RMS),
    "i_rms": (_CURRENT, Characteristic.RMS),
    "thd_u_iec": (_VOLTAGE, Characteristic.TOTAL_THD),
    "thd_i_iec": (_CURRENT, Characteristic.TOTAL_THD),
    "u_neg": (_VOLTAGE, Characteristic.NEGATIVE_UNBALANCE),
    "u_zero": (_VOLTAGE, Characteristic.ZERO_UNBALANCE),
    "f1": (_VOLTAGE, Characteristic.FREQUENCY),
    "pst": (_VOLTAGE, Characteristic.PST),
    "plt": (_VOLTAGE, Characteristic.PLT),
    "p": (_POWER, Characteristic.P),
    "q1": (_POWER, Characteristic.Q),
    "q1_pos": (_POWER, Characteristic.Q),
    "s": (_POWER, Characteristic.S),
    "s_e": (_POWER, Characteristic.S),
    "pf": (_POWER, Characteristic.PF),
    "pf1": (_POWER, Characteristic.DISPLACEMENT_FACTOR),
    "pf1_pos": (_POWER, Characteristic.DISPLACEMENT_FACTOR),
    "flagged": (Measured.STATUS, Characteristic.NONE),
    "quality": (Measured.STATUS, Characteristic.NONE),
}
_MEASURED_BY_UNIT = {"V": _VOLTAGE, "A": _CURRENT, "Wh": Measured.ENERGY} | dict.fromkeys(
    ("W", "var", "VA"), _POWER
)


def index_quantity(column: str, supply: Supply, *, is_aggregate: bool) -> Quantity:
    """Describe a column of indices, such as `u_rms_a`."""
    stem, _, phase = column.rpartition("_")
    if phase not in ("a", "b", "c", "ab", "bc", "ca"):
        of_all = "worst" if column in ("pst", "plt", "pinst_max") else "total"
        stem, phase = column, "a" if supply.phases == 1 else of_all
    unit = describe(stem).unit
    by_unit = _MEASURED_BY_UNIT.get(unit, Measured.NONE), Characteristic.NONE
    measured, characteristic = _STANDARD.get(stem, by_unit)
    is_mean = is_aggregate and measured not in (Measured.STATUS, Measured.ENERGY)
    value_type = ValueType.AVERAGE if is_mean else ValueType.VALUE
    return Quantity(column, measured, phase, unit, characteristic, value_type)


def band_quantity(channel: str, kind: str, *, is_aggregate: bool) -> Quantity:
    """Describe one channel's harmonics or interharmonics. All orders share the description."""
    quantity = channel_quantity(channel, f"{channel} {kind}", BANDS[kind])
    return replace(quantity, value_type=ValueType.AVERAGE) if is_aggregate else quantity
