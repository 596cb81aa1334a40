"""The IEEE 1459-2010 indices, from the phasors of a signal's components."""

from functools import cache

import numpy as np

from pqiflow.frames import PHASES_OF_WIRING, Complexes, Floats

# Rows: positive, negative and zero sequence.
_SEQUENCES = np.exp(2j * np.pi / 3 * np.outer([1, 2, 0], np.arange(3))) / 3


def indices_from_phasors(phasors: Complexes, wiring: str) -> dict[str, Floats]:
    """Return the indices for RMS phasors shaped (instants, channels, components).

    The fundamental is component 0. Channels are ordered as in `Supply`, and their number tells
    whether there are currents and a recorded neutral.
    """
    return indices_from_products(phasors[:, :, 0], cross_products(phasors[:, :, 1:]), wiring)


def cross_products(phasors: Complexes) -> Floats:
    """Return the mean product of every two channels, shaped (instants, channels, channels).

    The diagonal holds squared RMS values, and a voltage with a current gives active power.
    """
    if phasors.strides[-1] != phasors.itemsize:
        phasors = np.ascontiguousarray(phasors)
    parts = phasors.view(phasors.real.dtype)
    return np.asarray(parts @ parts.swapaxes(1, 2), dtype=float)


def indices_from_products(
    fundamental: Complexes, distortion: Floats, wiring: str, *, has_voltage: bool = True
) -> dict[str, Floats]:
    """Return the indices for the fundamental's phasors and the rest's `cross_products`.

    `fundamental` is shaped (instants, channels). An undefined index is NaN.
    """
    phases = PHASES_OF_WIRING[wiring]
    if not has_voltage:
        zeros = (0, 0), (phases, 0), (phases, 0)
        found = indices_from_products(
            np.pad(fundamental, zeros[:2]), np.pad(distortion, zeros), wiring
        )
        return {name: found[name] for name in found if name.startswith(("i", "thd_i", "thd_ei"))}
    first = np.ascontiguousarray(fundamental.T, dtype=complex)
    rest = np.ascontiguousarray(distortion.transpose(1, 2, 0))
    has_current = len(first) > phases
    # Index 0 is the fundamental's square and index 1 that of all the rest.
    squares = np.array([first.real**2 + first.imag**2, rest.diagonal().T])
    u, i = slice(0, phases), slice(phases, 2 * phases)
    u_squares, i_squares = squares[:, u], squares[:, i]
    power1 = first[u] * first[i].conj() if has_current else None
    power_h = rest.diagonal(phases).T[:phases]

    if phases > 1:
        # The whole system becomes one more row, to which the same formulas apply.
        if phases == 2:
            u_whole, i_whole = u_squares.sum(1) / 2, i_squares.sum(1) / 2
        else:
            u_whole, i_whole = _effective_squares(first, rest, squares, wiring)
        u_squares = np.concatenate([u_squares, u_whole[:, None]], axis=1)
        if power1 is not None:
            i_squares = np.concatenate([i_squares, i_whole[:, None]], axis=1)
            power1 = np.concatenate([power1, power1.sum(0, keepdims=True)])
            power_h = np.concatenate([power_h, power_h.sum(0, keepdims=True)])

    with np.errstate(divide="ignore", invalid="ignore"):
        by_row = _levels(u_squares, "u")
        if power1 is not None:
            by_row |= _levels(i_squares, "i")
            by_row |= _powers(u_squares, i_squares, power1, power_h, phases)
        if phases == 1:
            return {name: values[0] for name, values in by_row.items()}
        whole = {name: values[-1] for name, values in by_row.items()}
        if phases == 3:
            whole = _three_phase(whole, first)
    for name, values in by_row.items():
        whole.update(zip(_phase_names(name, phases), values, strict=False))
    return whole


@cache
def _phase_names(name: str, phases: int) -> list[str]:
    return [f"{name}_{letter}" for letter in "abc"[:phases]]


def _effective_squares(
    first: Complexes, rest: Floats, squares: Floats, wiring: str
) -> tuple[Floats, Floats]:
    """Return Ue² and Ie², each split into the fundamental and the rest."""

    def square_of_sum(channels: slice) -> Floats:
        return np.array([abs(first[channels].sum(0)) ** 2, rest[channels, channels].sum((0, 1))])

    to_neutral = squares[:, :3].sum(1)
    line_to_line = np.maximum(3 * to_neutral - square_of_sum(slice(0, 3)), 0)
    currents = squares[:, 3:6].sum(1)
    if wiring == "3p3w":
        return line_to_line / 9, currents / 3
    neutral = squares[:, 6] if len(first) == 7 else np.maximum(square_of_sum(slice(3, 6)), 0)
    return (3 * to_neutral + line_to_line) / 18, (currents + neutral) / 3


def _levels(squares: Floats, kind: str) -> dict[str, Floats]:
    fundamental, distortion = np.sqrt(squares)
    return {
        f"{kind}_rms": np.sqrt(squares[0] + squares[1]),
        f"{kind}1": fundamental,
        f"thd_{kind}": _ratio(100 * distortion, fundamental),
    }


def _powers(
    u_squares: Floats, i_squares: Floats, power1: Complexes, power_h: Floats, phases: int
) -> dict[str, Floats]:
    # Each of U1², UH² times each of I1², IH².
    terms = u_squares[:, None] * i_squares[None]
    if phases > 1:
        terms[:, :, -1] *= phases**2
    (s1, d_i), (d_v, s_h) = np.sqrt(terms)
    s_n_squared = terms[0, 1] + terms[1, 0] + terms[1, 1]
    s_squared = terms[0, 0] + s_n_squared
    p, s = power1.real + power_h, np.sqrt(s_squared)
    return {
        "p": p,
        "p1": power1.real,
        "p_h": power_h,
        "q1": power1.imag,
        "s": s,
        "s1": s1,
        "s_n": np.sqrt(s_n_squared),
        "d_i": d_i,
        "d_v": d_v,
        "s_h": s_h,
        "n": np.sqrt(np.maximum(s_squared - p * p, 0)),
        "pf": _ratio(p, s),
        "pf1": _ratio(power1.real, s1),
    }


_EFFECTIVE_NAMES = {
    "u_rms": "u_e", "u1": "u_e1", "thd_u": "thd_eu", "i_rms": "i_e", "i1": "i_e1",
    "thd_i": "thd_ei", "p": "p", "p1": "p1", "p_h": "p_h", "s": "s_e", "s1": "s_e1",
    "s_n": "s_en", "d_i": "d_ei", "d_v": "d_ev", "s_h": "s_eh", "n": "n", "pf": "pf",
}  # fmt: skip


def _three_phase(whole: dict[str, Floats], first: Complexes) -> dict[str, Floats]:
    found = {new: whole[old] for old, new in _EFFECTIVE_NAMES.items() if old in whole}
    u_sequences = _SEQUENCES @ first[:3]
    sizes = abs(u_sequences)
    found["u_neg"], found["u_zero"] = _ratio(100 * sizes[1:], sizes[0])
    if len(first) > 3:
        positive = 3 * u_sequences[0] * (_SEQUENCES[0] @ first[3:6]).conj()
        s1_pos, s_e1 = abs(positive), found["s_e1"]
        unbalanced = np.sqrt(np.maximum(s_e1**2 - s1_pos**2, 0))
        found |= {
            "p1_pos": positive.real,
            "q1_pos": positive.imag,
            "s1_pos": s1_pos,
            "pf1_pos": _ratio(positive.real, s1_pos),
            "hp": _ratio(found["s_en"], s_e1),
            "lu": _ratio(unbalanced, s1_pos),
        }
    return found


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    return np.where(denominator > 0, numerator / denominator, np.nan)
