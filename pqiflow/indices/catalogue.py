"""Every index's label and unit, defined once for the tables, plots and docs."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Index:
    """One column of the `indices` table."""

    label: str
    unit: str
    description: str
    phase: str = ""  # a, b or c for a per-phase column; ab, bc or ca between lines


SINGLE_PHASE = {
    "u_rms": Index("U", "V", "RMS voltage"),
    "u1": Index("U1", "V", "fundamental voltage"),
    "thd_u": Index("THD U", "%", "voltage distortion, DC and interharmonics included"),
    "i_rms": Index("I", "A", "RMS current"),
    "i1": Index("I1", "A", "fundamental current"),
    "thd_i": Index("THD I", "%", "current distortion, DC and interharmonics included"),
    "p": Index("P", "W", "active power"),
    "p1": Index("P1", "W", "fundamental active power"),
    "p_h": Index("PH", "W", "non-fundamental active power"),
    "q1": Index("Q1", "var", "fundamental reactive power, positive when the current lags"),
    "s": Index("S", "VA", "apparent power"),
    "s1": Index("S1", "VA", "fundamental apparent power"),
    "s_n": Index("SN", "VA", "non-fundamental apparent power"),
    "d_i": Index("DI", "var", "current distortion power"),
    "d_v": Index("DV", "var", "voltage distortion power"),
    "s_h": Index("SH", "VA", "harmonic apparent power"),
    "n": Index("N", "var", "non-active power"),
    "pf": Index("PF", "", "power factor"),
    "pf1": Index("PF1", "", "fundamental (displacement) power factor"),
}

THREE_PHASE = {
    "u_e": Index("Ue", "V", "effective voltage"),
    "u_e1": Index("Ue1", "V", "fundamental effective voltage"),
    "thd_eu": Index("THD eU", "%", "effective voltage distortion"),
    "u_neg": Index("u2", "%", "negative-sequence over positive-sequence voltage"),
    "u_zero": Index("u0", "%", "zero-sequence over positive-sequence voltage"),
    "i_e": Index("Ie", "A", "effective current"),
    "i_e1": Index("Ie1", "A", "fundamental effective current"),
    "thd_ei": Index("THD eI", "%", "effective current distortion"),
    "p1_pos": Index("P1+", "W", "fundamental positive-sequence active power"),
    "q1_pos": Index("Q1+", "var", "fundamental positive-sequence reactive power"),
    "s_e": Index("Se", "VA", "effective apparent power"),
    "s_e1": Index("Se1", "VA", "fundamental effective apparent power"),
    "s1_pos": Index("S1+", "VA", "fundamental positive-sequence apparent power"),
    "s_en": Index("SeN", "VA", "non-fundamental effective apparent power"),
    "d_ei": Index("DeI", "var", "effective current distortion power"),
    "d_ev": Index("DeV", "var", "effective voltage distortion power"),
    "s_eh": Index("SeH", "VA", "effective harmonic apparent power"),
    "pf1_pos": Index("PF1+", "", "fundamental positive-sequence power factor"),
    "hp": Index("HP", "", "harmonic pollution, SeN / Se1"),
    "lu": Index("LU", "", "load unbalance, SU1 / S1+"),
}

ANY_WIRING = {
    "f1": Index("f1", "Hz", "fundamental frequency"),
    "u_rest": Index("U rest", "V", "RMS of the voltage that the other columns leave out"),
    "i_rest": Index("I rest", "A", "RMS of the current that the other columns leave out"),
    "quality": Index(
        "Quality",
        "",
        "0 tone model, 1 near a step, 2 plain estimate, 3 gap, 4 may hold an unresolved tone",
    ),
}

# Columns that only the IEC 61000 nodes give.
IEC_61000 = {
    "thd_u_iec": Index("THD U IEC", "%", "voltage distortion of the subgroups 2 to 40"),
    "thd_i_iec": Index("THD I IEC", "%", "current distortion of the subgroups 2 to 40"),
    "i_neg": Index("i2", "%", "negative-sequence over positive-sequence current"),
    "i_zero": Index("i0", "%", "zero-sequence over positive-sequence current"),
    "u_under": Index("U under", "%", "under-deviation from the nominal voltage"),
    "u_over": Index("U over", "%", "over-deviation from the nominal voltage"),
    "u_signal": Index("U signal", "V", "mains signalling voltage"),
    "f_signal": Index("f signal", "Hz", "carrier frequency of the mains signalling"),
    "crest_u": Index("Crest U", "", "crest factor of the voltage: its peak over its RMS"),
    "crest_i": Index("Crest I", "", "crest factor of the current: its peak over its RMS"),
    "k_factor": Index("K-factor", "", "K-factor of the current, from the subgroups 1 to 40"),
    "pinst": Index("Pinst", "", "instantaneous flicker sensation"),
    "pinst_max": Index("Pinst max", "", "largest instantaneous flicker sensation"),
    "pst": Index("Pst", "", "short-term flicker severity, over 10 min"),
    "plt": Index("Plt", "", "long-term flicker severity, over 2 h"),
    "energy_import": Index("Energy in", "Wh", "active energy imported so far"),
    "energy_export": Index("Energy out", "Wh", "active energy exported so far"),
    "reactive_energy_import": Index("Reactive in", "varh", "reactive energy so far with Q1 > 0"),
    "reactive_energy_export": Index("Reactive out", "varh", "reactive energy so far with Q1 < 0"),
    "flagged": Index("Flagged", "", "a dip, swell, interruption or gap touches the interval"),
}

# The unit of `value` in the `events` table, by kind. Other kinds have their channel's unit.
EVENT_UNITS = {"dip": "V", "swell": "V", "interruption": "V", "rvc": "V", "gap": "samples"}

_KNOWN = SINGLE_PHASE | THREE_PHASE | ANY_WIRING | IEC_61000


def describe(column: str) -> Index:
    """Return what `column` holds. One that a user's own node added is labelled by its name."""
    if column in _KNOWN:
        return _KNOWN[column]
    stem, phase = split_phase(column)
    if stem in _KNOWN:
        return replace(_KNOWN[stem], label=f"{_KNOWN[stem].label} {phase}", phase=phase)
    return Index(column, "", "")


def split_phase(column: str) -> tuple[str, str]:
    """Return a column's name without its phase, and the phase: `u_rms` and `ab` for `u_rms_ab`."""
    stem, _, phase = column.rpartition("_")
    return (stem, phase) if phase in ("a", "b", "c", "ab", "bc", "ca") else (column, "")
