"""Compare a campaign with the limits of a standard."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pqiflow.compliance.limits import INTERVALS_S, OF_CURRENT, PERIODS_S, Limit, Standard
from pqiflow.compliance.series import Campaign, Series
from pqiflow.errors import PqiflowError
from pqiflow.frames import Floats

PASS, FAIL, NO_DATA = "pass", "fail", "no data"

# A full period may lack this share of its values, or else two intervals, as after a restart.
_MISSING_SHARE = 0.01
# Of those that were measured, this share may be flagged.
_LEFT_OUT_SHARE = 0.5
# Stored harmonics have single precision, and a value that equals its limit passes.
_ROUNDING = 1 + 1e-6


@dataclass(frozen=True)
class Finding:
    """What was found for one limit."""

    limit: Limit
    value: float = math.nan  # of the worst phase, in the worst period
    coverage: float = 0.0
    measured: int = 0  # intervals
    left_out: int = 0  # of those, because they are flagged
    indicative: bool = True
    top_order: int = 0  # the highest that a THD or TDD could count

    @property
    def share(self) -> float:
        """The value over the limit."""
        return self.value / self.limit.level

    @property
    def verdict(self) -> str:
        """`pass`, `fail` or `no data`."""
        return NO_DATA if math.isnan(self.share) else FAIL if self.share > _ROUNDING else PASS


@dataclass(frozen=True)
class Judgement:
    """What was found for all the limits of a standard."""

    standard: Standard
    campaign: Campaign
    findings: list[Finding]
    notes: list[str]

    @property
    def verdict(self) -> str:
        """The worst verdict of the limits that could be judged."""
        found = {finding.verdict for finding in self.findings}
        return FAIL if FAIL in found else PASS if PASS in found else NO_DATA

    @property
    def indicative(self) -> bool:
        """Whether a limit was judged on too little. Limits for a year stand apart."""
        return any(found.indicative and found.limit.period != "year" for found in self.findings)

    @property
    def unconfirmed(self) -> list[str]:
        """The figures and rules that were used, but that no public source confirms."""
        used = (found.limit.unconfirmed for found in self.findings if found.verdict != NO_DATA)
        return list(filter(None, dict.fromkeys([*self.standard.unconfirmed, *used])))


def judge(campaign: Campaign, standard: Standard, notes: list[str]) -> Judgement:
    """Return the findings. `notes` are the warnings that were given while measuring."""
    _check_nominal(campaign)
    carrier_hz, findings = campaign.carrier_hz(), []
    for limit in standard.limits:
        if limit.family == "signalling" and math.isnan(carrier_hz):
            continue
        if limit.family == "unbalance" and len(campaign.phases) < 3:
            continue
        if limit.curve:
            limit = replace(limit, level=limit.level_at(carrier_hz))
        series = campaign.series(limit)
        findings.append(_finding(limit, series, campaign) if series else Finding(limit))
    notes = [*notes, *campaign.measurements.notes, *_doubts(campaign, standard, findings)]
    return Judgement(standard, campaign, findings, list(dict.fromkeys(notes)))


def _check_nominal(campaign: Campaign) -> None:
    volts, nominal = campaign.typical_voltage_v(), campaign.site.u_nominal
    if volts / nominal < 0.7 or volts / nominal > 1.4:
        raise PqiflowError(
            f"u_nominal is {nominal:g} V, but the voltage is mostly {volts:.4g} V from line to "
            "neutral. Give the nominal voltage to neutral: that between lines, divided by √3. "
            "If it is right, check the scale of the voltages."
        )


def _finding(limit: Limit, series: Series, campaign: Campaign) -> Finding:
    known = np.isfinite(series.values).any(0)
    if not known.any():
        return Finding(limit)
    # An interruption has no THD or frequency, but the meter did watch it.
    measured = np.array(known)
    measured[~known] = campaign.interrupted(series.start[~known], series.end[~known])
    period_s, interval_s = PERIODS_S[limit.period], INTERVALS_S[limit.interval]
    measured_s = float((series.end - series.start)[measured].sum())
    span_s = series.end[-1] - series.start[0]
    allowed_s = 2 * max(interval_s, INTERVALS_S["10min"])
    is_full = span_s >= period_s - allowed_s
    is_full &= measured_s >= period_s - max(allowed_s, _MISSING_SHARE * period_s)
    over = np.where(series.left_out, np.nan, series.values)
    excess = (
        abs(over) if limit.side == "both" else (over if limit.side == "over" else -over).clip(0)
    )
    value = _worst_percentile(excess, series.start, series.end[-1], period_s, limit.percentile)
    left_out = int((measured & series.left_out).sum())
    is_full &= left_out <= _LEFT_OUT_SHARE * measured.sum()
    lacks_orders = 0 < series.top_order < limit.order
    return Finding(
        limit,
        value,
        coverage=min(1.0, measured_s / period_s),
        measured=int(measured.sum()),
        left_out=left_out,
        indicative=not is_full or lacks_orders or math.isnan(value / limit.level),
        top_order=series.top_order,
    )


def _worst_percentile(
    values: Floats, start: Floats, last_s: float, period_s: float, percentile: float
) -> float:
    """Return the highest percentile of any phase in any period.

    Periods follow one another from the first value, and the last is moved back so that it is whole.
    A percentile is the lowest of the values that `percentile` % of them do not exceed.
    """
    begins = np.arange(start[0], last_s - 1, period_s).clip(max=max(start[0], last_s - period_s))
    edges = np.searchsorted(start, [begins - 0.5, begins + period_s - 0.5]).T
    samples = [
        row[~np.isnan(row)] for first, stop in edges.tolist() for row in values[:, first:stop]
    ]
    fullest, worst = max(map(len, samples)), math.nan
    for sample in samples:
        # A few values beside a long hole must not stand for a whole period.
        count = max(len(sample), fullest // 2)
        rank = len(sample) - 1 - math.floor(count * (100 - percentile) / 100 + 1e-9)
        if rank >= 0:
            worst = float(np.fmax(worst, np.partition(sample, rank)[rank]))
    return worst


def _doubts(campaign: Campaign, standard: Standard, findings: list[Finding]) -> list[str]:
    """Return what makes the verdicts less than the standard asks for."""
    notes = []
    if any(math.isnan(f.limit.level) and f.limit.family in OF_CURRENT for f in findings):
        notes.append(
            "The currents are not judged. Their limits need load_current (--load-current) and "
            "short_circuit_current (--short-circuit-current)."
        )
    if tops := [f.top_order for f in findings if 0 < f.top_order < f.limit.order]:
        notes.append(
            f"Harmonics were measured only up to order {min(tops)}, so the total distortion may be "
            "higher than stated. Check the sample rate, and the option --harmonics."
        )
    if standard.between_lines and not campaign.between_lines:
        notes.append(
            f"At this voltage {standard.title} applies between the lines, but the values are from "
            "line to neutral. Measure with the wiring 3p3w (--wiring 3p3w)."
        )
    events = campaign.measurements.events.query("kind in ('dip', 'swell') and percent > 1")
    to_neutral_v = (
        100 * events["value"] / events["percent"] / (3**0.5 if campaign.between_lines else 1)
    )
    if len(other := to_neutral_v[abs(to_neutral_v / campaign.site.u_nominal - 1) > 0.01]):
        notes.append(
            f"Events were found, and values flagged, for a nominal of {other.iloc[0]:.4g} V "
            f"in place of {campaign.site.u_nominal:g} V."
        )
    return notes
