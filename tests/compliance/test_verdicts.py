"""Verdicts on hand-made tables of 10 min voltages."""

import numpy as np
import pandas as pd
import pytest

from pqiflow.compliance.limit_files import load_standard
from pqiflow.compliance.limits import Site
from pqiflow.compliance.measurements import join_tables
from pqiflow.compliance.series import Campaign
from pqiflow.compliance.verdicts import judge

WEEK = 1008


def voltage_findings(percent, *, flagged=False, quality=0, events=()):
    """Return the findings for 95 %, for the highest and for the lowest. NaN is a missing row."""
    end = 600.0 * np.arange(1, len(percent) + 1)
    columns = {"time": end, "start": end - 600, "end": end, "u_rms": 2.3 * np.asarray(percent)}
    rows = pd.DataFrame(columns | {"flagged": flagged, "quality": quality}).dropna()
    listed = pd.DataFrame(events, columns=["start", "end", "kind"]).assign(channel="u", value=0.0)
    measurements, site = join_tables([("indices_10min", rows), ("events", listed)]), Site(230)
    findings = judge(Campaign(measurements, site), load_standard("en-50160", site), []).findings
    return [found for found in findings if found.limit.family == "voltage"]


@pytest.mark.parametrize("seed", range(8))
def test_a_limit_passes_just_when_95_percent_of_the_values_keep_it(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(20, WEEK)
    percent = 100 + rng.uniform(-9, 9, count)
    outside = count // 20 + seed % 2
    percent[rng.choice(count, outside, replace=False)] = rng.choice([88, 111], outside)
    found = voltage_findings(percent)[0]
    assert found.verdict == ("pass", "fail")[seed % 2]
    assert found.value == pytest.approx(
        np.percentile(abs(percent - 100), 95, method="inverted_cdf")
    )
    assert found.coverage == pytest.approx(count / WEEK)


def test_a_value_on_its_limit_passes():
    assert [found.verdict for found in voltage_findings([110] * 99 + [85])] == ["pass"] * 3


def test_each_week_is_judged_on_its_own_and_the_last_one_is_whole():
    percent = np.full(round(2.3 * WEEK), 100.0)
    percent[-40:] = 88  # 13 % of what follows the second week, but 4 % of the last seven days
    assert voltage_findings(percent)[0].verdict == "pass"
    percent[1200:1260] = 88  # 6 % of the second week, and 4 % of the whole
    assert voltage_findings(percent)[0].verdict == "fail"


def test_a_few_values_beside_a_hole_do_not_stand_for_a_week():
    percent = np.full(3 * WEEK, 100.0)
    percent[WEEK : 2 * WEEK] = np.nan
    percent[1500:1503] = 88
    assert [found.value for found in voltage_findings(percent)] == pytest.approx([0, 0, 12])


@pytest.mark.parametrize(("missing", "indicative"), [(0, False), (10, False), (11, True)])
def test_a_week_with_a_hole_is_indicative(missing, indicative):
    percent = np.full(WEEK, 100.0)
    percent[500 : 500 + missing] = np.nan
    assert voltage_findings(percent)[0].indicative == indicative
    assert voltage_findings(percent[:-3])[0].indicative


def test_a_week_that_is_mostly_flagged_is_indicative():
    found = voltage_findings(np.full(WEEK, 100.0), flagged=np.arange(WEEK) > 400)[0]
    assert (found.verdict, found.coverage, found.indicative) == ("pass", 1, True)


@pytest.mark.parametrize(
    ("level", "quality", "events", "lowest"),
    [
        (80, 0, [(650, 1150, "dip")], 20),
        (80, 0, [], 20),  # the run was killed before the undervoltage ended
        (80, 0, [(650, 700, "dip")], 0),
        (80, 0, [(650, 900, "dip"), (650, 900, "interruption")], 0),
        (80, 2, [], 0),  # it was killed in an interruption
        (1, 0, [], 0),
    ],
)
def test_a_flagged_voltage_counts_only_in_a_long_undervoltage(level, quality, events, lowest):
    options = {"flagged": [False, True, False], "quality": [0, quality, 0], "events": events}
    found = voltage_findings([100, level, 100], **options)[2]
    assert (found.value, found.left_out) == (pytest.approx(lowest), int(not lowest))
