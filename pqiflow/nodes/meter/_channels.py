"""The channels that a meter measures, including the voltages between lines."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pqiflow.dsp.cycle_phasors import cell_length
from pqiflow.errors import PqiflowError
from pqiflow.frames import Supply

_LINE_NAMES = {1: (), 2: ("uab",), 3: ("uab", "ubc", "uca")}


def voltage_names(supply: Supply) -> tuple[str, ...]:
    """Return the names of the voltages to neutral."""
    return supply.channels[: supply.phases * supply.has_voltage]


def current_names(supply: Supply) -> tuple[str, ...]:
    """Return the names of the line currents."""
    return supply.channels[len(voltage_names(supply)) :][: supply.phases]


def line_names(supply: Supply) -> tuple[str, ...]:
    """Return the names of the voltages between lines."""
    return _LINE_NAMES[supply.phases] if supply.has_voltage else ()


def measured_names(supply: Supply) -> tuple[str, ...]:
    """Return the supply's channels and then, on three wires, the voltages between lines."""
    return supply.channels + (line_names(supply) if supply.wiring == "3p3w" else ())


def between_lines(phases: NDArray[Any], axis: int = 0) -> NDArray[Any]:
    """Return the samples or phasors of `line_names`, for those of the phases along `axis`."""
    differences = phases - np.roll(phases, -1, axis=axis)
    return differences.take(range(len(_LINE_NAMES[phases.shape[axis]])), axis=axis)


def check_covered(supply: Supply) -> None:
    """Refuse a supply that IEC 61000-4-30 does not cover, or a rate too low to follow it."""
    if supply.f0 not in (50, 60):
        raise PqiflowError(
            f"IEC 61000 defines its measurements for 50 and 60 Hz only, and f0 is {supply.f0:g} "
            "Hz. Use the default graph, which works at any nominal frequency."
        )
    cell_length(supply.fs, supply.f0)
