"""Notice the wrong connections that leave a recording readable but its indices wrong."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from pqiflow.dsp.nominal import MainsFit, fit_mains, strongest_tone
from pqiflow.frames import Complexes, Floats, Supply

_ROTATION = np.exp(-2j * np.pi / 3 * np.arange(3))  # of phases A, B and C
_POLARITIES = ((1, 1, 1), (-1, 1, 1), (1, -1, 1), (1, 1, -1))
_ORDERS = ((0, 1, 2), (0, 2, 1), (2, 1, 0), (1, 0, 2))  # as given, then each swap of two
_ALIGNED_DEG = 20
_WIDEST_JUMP_DEG = 45
_FARTHEST_FROM_NOMINAL = 0.09


def field_warnings(supply: Supply, pieces: Iterable[Floats]) -> list[str]:
    """Return warnings about the connections, from pieces of ten cycles in the supply's order.

    A finding must hold in most of the pieces, so that a fault is not taken for a wrong connection.
    """
    pieces = list(pieces)
    fits, findings = [], Counter[str]()
    for piece in pieces:
        if fit := fit_mains(piece, supply.fs, supply.f0):
            fits.append(fit)
            findings.update(_findings(supply, fit) + _offset_findings(supply, piece, fit))
    warnings = [finding for finding, count in findings.items() if count > 0.7 * len(fits)]
    if fits:
        frequency_hz = float(np.median([fit.frequency_hz for fit in fits]))
    else:
        peak_hz, share = strongest_tone((piece[: supply.phases] for piece in pieces), supply.fs)
        frequency_hz = peak_hz if share > 0.9 else supply.f0
    if abs(frequency_hz / supply.f0 - 1) > _FARTHEST_FROM_NOMINAL:
        # Pieces of a much slower signal are too short to give its frequency.
        seen = f"near {frequency_hz:.3g} Hz" if frequency_hz > supply.f0 / 4 else "much slower"
        warnings.append(
            f"The nominal frequency is {supply.f0:g} Hz, but the signal is {seen}. "
            "Check f0 (--f0) and the sample rate."
        )
    return warnings


def _findings(supply: Supply, fit: MainsFit) -> list[str]:
    phases = supply.phases
    names = supply.labels or supply.channels
    if not supply.has_voltage:
        i, i_shares = fit.phasors[:phases], fit.shares[:phases]
        is_balanced = phases == 3 and _comparable(i, i_shares, spread=1.2)
        return (_check_set("i", i, names) or ([], i))[0] if is_balanced else []
    u, u_shares = fit.phasors[:phases], fit.shares[:phases]
    i, i_shares = fit.phasors[phases : 2 * phases], fit.shares[phases : 2 * phases]
    if len(i) and 0.1 < u_shares.max() < 0.9 and i_shares.min() > 0.99:
        return [
            "The voltage is far more distorted than the current. "
            "If they are swapped, exchange u and i (--u and --i)."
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
    if supply.has_voltage and (one_sided & (fit.shares[: supply.phases] > 0.9)).any():
        return ["The voltage never changes sign. Its offset counts as DC in the RMS and the THD."]
    return []


def _comparable(phasors: Complexes, shares: Floats, *, spread: float) -> bool:
    return bool(shares.min() > 0.5 and abs(phasors).max() < spread * abs(phasors).min())


def _aligned(phasors: Complexes) -> bool:
    directions = phasors / abs(phasors)
    mean = directions.mean()
    off_deg = abs(np.angle(directions * mean.conj(), deg=True))
    return bool(abs(mean) > 0.5 and off_deg.max() < _ALIGNED_DEG)


def _check_split_phase(u: Complexes) -> tuple[list[str], Complexes]:
    if _aligned(u * (1, -1)):
        return [], u
    finding = (
        "The two voltages are read as split phase, but are not in opposition. If they are line "
        "to line, say which, as in --line-to-line ab,cb; if they are two supplies, choose one."
    )
    return [finding], u[:0]


def _check_voltages(u: Complexes, names: Sequence[str]) -> tuple[list[str], Complexes]:
    finding = "The three voltages are not 120° apart. Check that u (--u) holds one supply."
    # A fault that lasts the whole record may turn a phase far, but not onto another.
    apart_deg = abs(np.angle(u * np.roll(u, 1).conj(), deg=True))
    is_fault = abs(apart_deg - 120).max() < _WIDEST_JUMP_DEG
    return _check_set("u", u, names) or ([] if is_fault else [finding], u[:0])


def _check_set(
    kind: str, phasors: Complexes, names: Sequence[str]
) -> tuple[list[str], Complexes] | None:
    """Return the findings and the phasors with their polarity put right, if they form a set."""
    for polarity, backwards in itertools.product(_POLARITIES, (False, True)):
        if _aligned(phasors * polarity / (_ROTATION.conj() if backwards else _ROTATION)):
            findings = _reversed(kind, polarity, names)
            if backwards:
                findings.append(
                    "The phase rotation is A-C-B, so the positive-sequence indices are near zero. "
                    "Exchange the second and third phases in both u and i (--u and --i)."
                )
            return findings, phasors * polarity
    return None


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
    findings = _reversed("i", polarity, names)
    if swapped := [names[at] for at in range(phases) if order[at] != at]:
        findings.append(
            f"The currents {swapped[0]} and {swapped[1]} seem swapped: the currents rotate "
            "against the voltages. Put them in the order of the voltages in i (--i)."
        )
    return findings


def _reversed(kind: str, polarity: Sequence[int], names: Sequence[str]) -> list[str]:
    if -1 not in polarity:
        return []
    what = "voltage" if kind == "u" else "current"
    return [
        f"The {what} {names[polarity.index(-1)]} seems reversed against the other phases. "
        f"If it is, multiply it by -1 (--{kind}-scale={','.join(map(str, polarity))})."
    ]
