"""A judgement in words, for the terminal and for the report."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator

import pandas as pd

from pqiflow.compliance.limits import BY_ORDER, OF_CURRENT, QUANTITIES, interval_in_words
from pqiflow.compliance.verdicts import FAIL, NO_DATA, PASS, Finding, Judgement
from pqiflow.sinks._terminal import aligned, printable

DISCLAIMER = (
    "pqiflow is not a certified instrument, and this is not a certificate. The result can be only "
    "as accurate as the sensors and the recorder."
)


def headline(judgement: Judgement) -> str:
    """Return the verdict in a few words, such as `EN 50160: fail (indicative)`."""
    return (
        f"{judgement.standard.title}: {judgement.verdict}" + judgement.indicative * " (indicative)"
    )


def reasons(judgement: Judgement) -> Iterator[str]:
    """Yield the sentences that explain the verdict."""
    findings = judgement.findings
    counts = Counter(found.verdict for found in findings)
    judged = counts[PASS] + counts[FAIL]
    if counts[FAIL]:
        exceeded = _named([found for found in findings if found.verdict == FAIL])
        yield f"Limits exceeded: {counts[FAIL]} of {judged}, for {exceeded}."
    else:
        yield f"Limits exceeded: none of {judged}."
    if counts[NO_DATA]:
        lacking = _named([found for found in findings if found.verdict == NO_DATA])
        yield f"Limits with no usable data: {counts[NO_DATA]}, for {lacking}."
    if judgement.indicative:
        yield "The verdict is only indicative, because less was measured than the limits are for."
    elif yearly := [found for found in findings if found.indicative]:
        yield f"The limit for a year is judged on less, so it is only indicative: {_named(yearly)}."


def facts(judgement: Judgement) -> list[tuple[str, str]]:
    """Return the site, the period and what was left out, as (label, text)."""
    campaign, standard = judgement.campaign, judgement.standard
    measurements, site = campaign.measurements, campaign.site
    first_s, last_s = measurements.span_s
    period = duration(last_s - first_s)
    if measurements.has_clock:
        first, last = measurements.clock(first_s), measurements.clock(last_s)
        period += f", from {first} to {last} {measurements.zone}"
    how = "between lines" if campaign.between_lines else "from line to neutral"
    found = [
        ("Limits", f"{standard.title}, {standard.description}".rstrip(", ")),
        ("Supply", f"{site.u_nominal:.6g} V to neutral, {campaign.f0:g} Hz; judged {how}"),
    ]
    if site.load_current and any(each.family in OF_CURRENT for each in standard.limits):
        ratio = (
            f", Isc {site.short_circuit_current:g} A, Isc/IL {site.ratio:.4g}" if site.ratio else ""
        )
        found.append(("Currents", f"IL {site.load_current:g} A{ratio}"))
    found.append(("Period", period.strip()))
    # The limits of one interval have nearly the same counts, so the fullest stands for all.
    usual = {f.limit.interval: f for f in sorted(judgement.findings, key=_fullness) if f.measured}
    for interval in ("10min", "2h", "10s", "3s"):
        if each := usual.get(interval):
            text = (
                f"{each.measured:,} measured, which is {percent(each.coverage)} of a "
                f"{each.limit.period}; {each.left_out:,} flagged and left out"
            )
            alike = (f for f in judgement.findings if f.limit.interval == interval and f.measured)
            if kept := [each.left_out - f.left_out for f in alike if f.limit.family == "voltage"]:
                text += f", but {kept[0]:,} of those count for the voltage" * (kept[0] > 0)
            found.append((f"{interval_in_words(interval)} values", text))
    if any(each.family == "signalling" for each in standard.limits):
        carrier_hz = campaign.carrier_hz()
        text = "not judged, because no carrier frequency was given"
        found.append(("Signalling", text if math.isnan(carrier_hz) else f"at {carrier_hz:g} Hz"))
    return found


def as_text(judgement: Judgement, events: pd.DataFrame) -> str:
    """Return the verdict, the facts and the main findings, laid out for a terminal."""
    rows = [("Quantity", "Statistic", "Value", "Limit", "Unit", "Verdict")]
    for found in main_findings(judgement, also_failed=True):
        limit = found.limit
        cells = number(found.value), number(limit.level), limit.unit, verdict_in_words(found)
        rows.append((limit.label, limit.statistic, *cells))
    listed = facts(judgement)
    if len(events):
        counts = events.groupby("kind")["count"].sum()
        listed.append(("Events", ", ".join(f"{count} {kind}" for kind, count in counts.items())))
    lines = [headline(judgement), *reasons(judgement), "", *aligned(listed, "<<"), ""]
    lines += aligned(rows, "<<>><<")
    if any(found.limit.family in BY_ORDER for found in judgement.findings):
        lines.append(
            "Of the harmonics, those over their limit are listed, or else the nearest to it."
        )
    if judgement.unconfirmed:
        lines += ["", "Not confirmed by a public source:"]
        lines += [f"- {text}" for text in judgement.unconfirmed]
    return "\n".join(map(printable, [*lines, "", DISCLAIMER]))


def main_findings(judgement: Judgement, *, also_failed: bool = False) -> list[Finding]:
    """Return the findings, but of the harmonics only the worst order for each statistic."""
    groups: dict[object, list[Finding]] = {}
    for at, found in enumerate(judgement.findings):
        limit = found.limit
        groups.setdefault(
            (limit.family, limit.statistic) if limit.family in BY_ORDER else at, []
        ).append(found)
    chosen = []
    for group in groups.values():
        failed = [found for found in group if also_failed and found.verdict == FAIL]
        chosen += failed or [worst(group)]
    return chosen


def worst(findings: Iterable[Finding]) -> Finding:
    """Return the finding that is furthest over its limit, or else the nearest to it."""
    return max(findings, key=lambda found: -1 if math.isnan(found.share) else found.share)


def verdict_in_words(found: Finding) -> str:
    """Return the verdict, and whether it is only indicative."""
    return found.verdict + (", indicative" if found.indicative and found.verdict != NO_DATA else "")


def number(value: float) -> str:
    """Return a value or a limit, with the decimals that tell it from a limit."""
    return "-" if math.isnan(value) else f"{value:z.{3 if abs(value) < 1 else 2}f}"


def percent(share: float) -> str:
    """Return a share, rounded down, so that only the whole is 100 %."""
    return "under 0.1 %" if share < 0.001 else f"{math.floor(1000 * share + 1e-6) / 10:g} %"


def duration(seconds: float) -> str:
    """Return a length of time in its two largest units."""
    left = round(seconds)
    parts: list[str] = []
    for unit, size in (("d", 86_400), ("h", 3600), ("min", 60), ("s", 1)):
        count, left = divmod(left, size)
        if count or parts:
            parts.append(f"{count} {unit}" if count else "")
    return " ".join(parts[:2]).strip()


def _fullness(found: Finding) -> tuple[int, int, float]:
    return found.measured, found.left_out, found.coverage


def _named(findings: list[Finding]) -> str:
    """Return the quantities of these findings, with runs of orders written as `2 to 7`."""
    orders: dict[str, set[int]] = {}
    for limit in (found.limit for found in findings):
        orders.setdefault(limit.family, set()).update([limit.order] * (limit.family in BY_ORDER))
    names = []
    for family, own in orders.items():
        firsts, lasts = (
            sorted(order for order in own if order + step not in own) for step in (-1, 1)
        )
        runs = (f"{a} to {b}" if a < b else f"{a}" for a, b in zip(firsts, lasts, strict=True))
        label = QUANTITIES[family].label.replace(", ", " ")
        names.append(f"{label[0].lower()}{label[1:]} {', '.join(runs)}".strip())
    return "; ".join(names)
