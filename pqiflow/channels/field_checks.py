"""Notice the mistakes of the field that leave a recording readable but its indices wrong."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from pqiflow.dsp.nominal import MainsFit, fit_mains
from pqiflow.frames import Complexes, Floats, Supply

_ROTATION = np.exp(-2j * np.pi / 3 * np.arange(3))  # of phases A, B and C
_POLARITIES = ((1, 1, 1), (-1, 1, 1), (1, -1, 1), (1, 1, -1))
_ORDERS = ((0, 1, 2), (0, 2, 1), (2, 1, 0), (1, 0, 2))  # as given, then each swap of two
_ALIGNED_DEG = 20
_FARTHEST_FROM_NOMINAL_HZ = 4.5


def field_warnings(supply: Supply, pieces: Iterable[Floats]) -> list[str]:
    """Return warnings about the connections, from pieces of about 0.2 s in the supply's order.

    A finding must hold in most of the pieces, so that a fault is not taken for a wrong connection.
    """
    fits, findings = [], Counter[str]()
    for piece in pieces:
        if fit := fit_mains(piece, supply.fs):
            fits.append(fit)
            findings.update(_findings(supply, fit) + _offset_findings(supply, piece, fit))
    warnings = [finding for finding, count in findings.items() if count > 0.7 * len(fits)]
    frequency_hz = np.median([fit.frequency_hz for fit in fits] or [supply.f0])
    if abs(frequency_hz - supply.f0) > _FARTHEST_FROM_NOMINAL_HZ:
        warnings.append(
            f"The signal is near {frequency_hz:.0f} Hz, far from the nominal {supply.f0:g} Hz. "
            "Check --f0 and the sample rate."
        )
    return warnings


def clipping_warnings(
    names: Sequence[str], pieces: Iterable[Floats], samples_per_cycle: float
) -> list[str]:
    """Return a warning if channels have flat tops. `pieces` hold values as they were recorded."""
    rows = {
        row
        for piece in pieces
        for row, values in enumerate(piece)
        if _is_clipped(values, samples_per_cycle)
    }
    clipped = [names[row] for row in sorted(rows)]
    if not clipped:
        return []
    return [
        f"{', '.join(clipped)}: the peaks are cut flat, as when an input is clipped. "
        "There, RMS and power read low and THD reads high."
    ]


def _is_clipped(values: Floats, samples_per_cycle: float) -> bool:
    high, low = np.fmax.reduce(values), np.fmin.reduce(values)
    if not -np.inf < low < 0 < high < np.inf:
        return False
    for extreme in (high, low):
        places = np.flatnonzero(values == extreme)
        if len(places) < 3 or abs(extreme) < 0.5 * max(high, -low):
            continue
        ends = np.flatnonzero(np.diff(places) > 1)
        longest = np.diff(ends, prepend=-1, append=len(places) - 1).max()
        # A sine's own top looks flat for as long as it stays within a step of the converter.
        half_width = min(np.pi * (longest - 1) / samples_per_cycle, np.pi / 2)
        sag = abs(extreme) * (1 - np.cos(half_width))
        if longest >= 3 and sag > 0.003 * abs(extreme):
            levels = np.unique(values[np.isfinite(values)])
            if sag > 4 * np.diff(levels).min():
                return True
    return False


def _findings(supply: Supply, fit: MainsFit) -> list[str]:
    phases = supply.phases
    names = supply.labels or supply.channels
    u, u_shares = fit.phasors[:phases], fit.shares[:phases]
    i, i_shares = fit.phasors[phases : 2 * phases], fit.shares[phases : 2 * phases]
    if len(i) and 0.1 < u_shares.max() < 0.9 and i_shares.min() > 0.99:
        return [
            "The voltage is far more distorted than the current. "
            "If they are swapped, choose them with --u and --i."
        ]
    if phases == 1 or not _comparable(u, u_shares, spread=1.5):
        return []
    findings, u = _check_split_phase(u) if phases == 2 else _check_voltages(u, names)
    if len(u) and len(i) and _comparable(i, i_shares, spread=3):
        findings += _check_currents(u, i, names[phases:])
    return findings


def _offset_findings(supply: Supply, piece: Floats, fit: MainsFit) -> list[str]:
    u = piece[: supply.phases]
    one_sided = (np.fmin.reduce(u, axis=1) > 0) | (np.fmax.reduce(u, axis=1) < 0)
    if (one_sided & (fit.shares[: supply.phases] > 0.9)).any():
        return ["The voltage never changes sign. Its offset counts as DC in the RMS and the THD."]
    return []


def _comparable(phasors: Complexes, shares: Floats, *, spread: float) -> bool:
    return bool(shares.min() > 0.5 and abs(phasors).max() < spread * abs(phasors).min())


def _aligned(phasors: Complexes) -> bool:
    directions = phasors / abs(phasors)
    return bool(abs(np.angle(directions * directions.sum().conj(), deg=True)).max() < _ALIGNED_DEG)


def _check_split_phase(u: Complexes) -> tuple[list[str], Complexes]:
    if _aligned(u * (1, -1)):
        return [], u
    finding = (
        "The two voltages are read as split phase, but are not in opposition. If they are line "
        "to line, say which, as in --line-to-line ab,cb; if they are two supplies, choose one."
    )
    return [finding], u[:0]


def _check_voltages(u: Complexes, names: Sequence[str]) -> tuple[list[str], Complexes]:
    """Return the findings, and the voltages with their polarity put right if they form a set."""
    for polarity, backwards in itertools.product(_POLARITIES, (False, True)):
        if _aligned(u * polarity / (_ROTATION.conj() if backwards else _ROTATION)):
            findings = _reversed("voltage", "u", polarity, names)
            if backwards:
                findings.append(
                    "The phase rotation is A-C-B, so the positive-sequence indices are near zero. "
                    "List the second and third phases the other way round in --u and --i."
                )
            return findings, u * polarity
    return ["The three voltages are not 120° apart. Check that --u names one supply."], u[:0]


def _check_currents(u: Complexes, i: Complexes, names: Sequence[str]) -> list[str]:
    """Look for the simplest mistake that would explain unlike angles between u and i."""
    phases = len(u)
    orders = _ORDERS if phases == 3 else [(0, 1)]
    polarities = _POLARITIES if phases == 3 else [(1, 1), (1, -1), (-1, 1)]
    explanations = [
        (order, polarity, np.angle(angles.sum()))
        for order, polarity in itertools.product(orders, polarities)
        if _aligned(angles := (i * polarity)[list(order)] / u)
    ]
    if not explanations:
        return []
    # Several fit alike; the likeliest leaves the best power factor, and then an import.
    order, polarity, _ = max(
        explanations, key=lambda e: (round(abs(np.cos(e[2])), 3), np.cos(e[2]))
    )
    findings = _reversed("current", "i", polarity, names)
    if swapped := [names[at] for at in range(phases) if order[at] != at]:
        findings.append(
            f"The currents {swapped[0]} and {swapped[1]} seem swapped: the currents rotate "
            "against the voltages. List them in the voltages' order with --i."
        )
    return findings


def _reversed(what: str, option: str, polarity: Sequence[int], names: Sequence[str]) -> list[str]:
    if -1 not in polarity:
        return []
    return [
        f"The {what} {names[polarity.index(-1)]} seems reversed against the other phases. "
        f"If it is, turn it round with --{option}-scale={','.join(map(str, polarity))}."
    ]
