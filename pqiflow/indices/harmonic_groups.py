"""The groups and subgroups of IEC 61000-4-7, from the lines of a 10/12-cycle window."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pqiflow.frames import Columns, Complexes, Floats

# An interharmonic band is listed under the order just below it.
BAND_KINDS = ("subgroup", "centred-subgroup", "group", "interharmonic-group")
THD_ORDER = 40

# A fundamental has this many times the power of a line of noise, and this share of the harmonics.
_LEAST_POWER_OVER_NOISE, _LEAST_SHARE = 30, 0.01


def window_cycles(f0: float) -> int:
    """Return the cycles in a window, which is also the number of lines to an order."""
    return round(f0 / 5)


def highest_lines(cycles: int, orders: int) -> NDArray[np.intp]:
    """Return the top line of each band, shaped (kinds, orders from 0)."""
    return np.add.outer([1, cycles - 2, cycles // 2, cycles - 1], cycles * np.arange(orders + 1))


def band_rms(lines: Complexes, cycles: int) -> Floats:
    """Return the RMS of each band, shaped (..., kinds, orders from 0).

    The last axis of `lines` holds `cycles` RMS phasors for each order. Order 0 has interharmonic
    bands only, and NaN for the others.
    """
    power = (lines.real**2 + lines.imag**2).reshape(*lines.shape[:-1], -1, cycles)
    half = cycles // 2
    below = np.full_like(power, np.nan)
    below[..., 1:, :] = power[..., :-1, :]
    edges = (below[..., half] + power[..., half]) / 2
    bands = [
        below[..., -1] + power[..., 0] + power[..., 1],
        power[..., 2:-1].sum(-1),
        below[..., half + 1 :].sum(-1) + power[..., :half].sum(-1) + edges,
        power[..., 1:].sum(-1),
    ]
    return np.sqrt(np.stack(bands, axis=-2))


def subgroup_ratios(bands: Floats, cycles: int, top_order: int) -> tuple[Floats, Floats]:
    """Return the THD in percent and the K-factor, for `band_rms` to order 40 or more.

    Both are NaN where no fundamental stands out from the noise, which is measured between the
    harmonics up to `top_order`.
    """
    powers = np.square(bands[..., :2, 1 : THD_ORDER + 1])
    fundamental, harmonics = powers[..., 0, 0], powers[..., 0, 1:].sum(-1)
    noise = powers[..., 1, :top_order].mean(-1) / (cycles - 3)
    least = np.maximum(_LEAST_POWER_OVER_NOISE * noise, _LEAST_SHARE**2 * harmonics)
    fundamental = np.where(fundamental > least, fundamental, np.nan)
    heating = powers[..., 0, :] @ np.arange(1.0, THD_ORDER + 1) ** 2
    return 100 * np.sqrt(harmonics / fundamental), heating / (fundamental + harmonics)


def subgroups_by_order(components: Mapping[str, NDArray[Any]], top_order: int = 50) -> Columns:
    """Return the subgroups in `components` as the columns time, channel, h1, h2, and so on.

    The orders of each instant and channel must follow one another, from 1.
    """
    rows = np.flatnonzero((components["kind"] == "subgroup") & (components["order"] <= top_order))
    order = components["order"][rows].astype(np.intp)
    first = rows[order == 1]
    rms = np.full((top_order, len(first)), np.nan, np.float32)
    rms[order - 1, np.cumsum(order == 1) - 1] = components["rms"][rows]
    columns = {name: components[name][first] for name in ("time", "channel")}
    return columns | {f"h{at}": values for at, values in enumerate(rms, 1)}


def signalling_lines(line: float, cycles: int) -> list[int]:
    """Return the four lines nearest to a carrier, which lies at `line`, but for a harmonic's."""
    return [k for k in range(int(line) - 1, int(line) + 3) if k % cycles]


def harmonic_phases(lines: Complexes, cycles: int) -> Floats:
    """Return each harmonic line's phase, as a sine, against order × the first fundamental.

    `lines` is shaped (windows, channels, lines), and the result in degrees (..., orders from 0).
    """
    harmonics = lines[..., ::cycles]
    as_sine = np.where(harmonics != 0, np.degrees(np.angle(harmonics)) + 90, np.nan)
    relative: Floats = as_sine - np.arange(as_sine.shape[-1], dtype=float) * as_sine[:, :1, 1:2]
    return (relative + 180) % 360 - 180
