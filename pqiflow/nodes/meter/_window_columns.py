"""The columns of `indices` for 10/12-cycle windows."""

from typing import NamedTuple

import numpy as np

from pqiflow.frames import Complexes, Floats, Supply
from pqiflow.indices.ieee1459 import indices_from_products
from pqiflow.nodes.meter._channels import between_lines, line_names, measured_names, voltage_names
from pqiflow.nodes.meter._readings import phase_columns, subgroup_columns

# Rows: positive, negative and zero sequence.
_SEQUENCES = np.exp(2j * np.pi / 3 * np.outer([1, 2, 0], np.arange(3))) / 3
# The ratios that have no meaning without a fundamental, in a phase or in the whole system.
_RATIOS = {
    "u": ("thd_u", "thd_eu", "u_neg", "u_zero", "pf1", "pf1_pos", "hp", "lu"),
    "i": ("thd_i", "thd_ei", "i_neg", "i_zero", "pf1", "pf1_pos", "hp", "lu"),
}


class Measured(NamedTuple):
    """What was measured in some windows. The axes are the windows and then `measured_names`."""

    fundamental: Complexes
    distortion: Floats  # the mean product of every two of the supply's own channels
    peaks: Floats
    bands: Floats


def window_columns(
    supply: Supply, measured: Measured, u_nominal: float | None
) -> dict[str, Floats]:
    """Return the IEEE 1459 indices, and those that IEC 61000 adds."""
    own = len(supply.channels)
    columns = indices_from_products(
        measured.fundamental[:, :own],
        measured.distortion,
        supply.wiring,
        has_voltage=supply.has_voltage,
    )
    columns |= subgroup_columns(supply, measured.bands)
    with np.errstate(divide="ignore", invalid="ignore"):
        if line_names(supply):
            columns |= phase_columns("u_rms", line_names(supply), _rms_between(supply, measured))
        if supply.has_current and supply.phases == 3:
            currents = measured.fundamental[:, 3 * supply.has_voltage :][:, :3]
            sizes = abs(_SEQUENCES @ currents.T)
            columns["i_neg"], columns["i_zero"] = np.where(
                sizes[0], 100 * sizes[1:] / sizes[0], np.nan
            )
        for channel, peak in zip(measured_names(supply), measured.peaks.T, strict=True):
            if channel != "in":
                kind, ending = channel[0], channel[1:] and f"_{channel[1:]}"
                columns[f"crest_{kind}{ending}"] = peak / columns[f"{kind}_rms{ending}"]
    if u_nominal and supply.has_voltage:
        columns |= _deviations(supply, columns, u_nominal)
    _blank_ratios(supply, columns)
    return columns


def signalling_columns(supply: Supply, rms: Floats, carrier_hz: float) -> dict[str, Floats]:
    """Return the columns for the signalling voltage `rms`, shaped (windows, `measured_names`)."""
    judged = _judged_names(supply)
    rows = [measured_names(supply).index(name) for name in judged]
    carrier = np.full(len(rms), carrier_hz)
    return phase_columns("u_signal", judged, rms.T[rows]) | {"f_signal": carrier}


def _judged_names(supply: Supply) -> tuple[str, ...]:
    return line_names(supply) if supply.wiring == "3p3w" else voltage_names(supply)


def _rms_between(supply: Supply, measured: Measured) -> Floats:
    """Return the RMS voltages between lines, shaped (lines, windows)."""
    phases = slice(supply.phases)
    fundamental = between_lines(measured.fundamental[:, phases], axis=1)
    products = between_lines(between_lines(measured.distortion[:, phases, phases], axis=1), axis=2)
    return np.sqrt(abs(fundamental) ** 2 + abs(products.diagonal(axis1=1, axis2=2))).T


def _deviations(supply: Supply, columns: dict[str, Floats], u_nominal: float) -> dict[str, Floats]:
    judged = _judged_names(supply)
    volts = np.array([columns[f"u_rms_{name[1:]}".rstrip("_")] for name in judged])
    percent = 100 * volts / (u_nominal * (3**0.5 if supply.wiring == "3p3w" else 1)) - 100
    under = phase_columns("u_under", judged, np.maximum(-percent, 0))
    return under | phase_columns("u_over", judged, np.maximum(percent, 0))


def _blank_ratios(supply: Supply, columns: dict[str, Floats]) -> None:
    """Set to NaN the ratios of the channels that have no fundamental, as their IEC THD tells."""
    endings = ("_a", "_b", "_c")[: supply.phases] if supply.phases > 1 else ("",)
    for kind in "u" * supply.has_voltage + "i" * supply.has_current:
        absent = np.isnan([columns[f"thd_{kind}_iec{ending}"] for ending in endings])
        if absent.any():
            for ending, rows in [*zip(endings, absent, strict=True), ("", absent.all(0))]:
                for name in columns.keys() & {name + ending for name in _RATIOS[kind]}:
                    columns[name] = np.where(rows, np.nan, columns[name])
