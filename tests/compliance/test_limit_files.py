import numpy as np
import pytest

from pqiflow import PqiflowError
from pqiflow.compliance.limit_files import load_standard
from pqiflow.compliance.limits import Site

OWN = 'version = 1\ntitle = "Contract"\n[[limits]]\npercentile = 95\n'


def levels(standard, kv, ratio=None, percentile=95):
    site = Site(round(1000 * kv / 3**0.5), ratio and 100, ratio and 100 * ratio)
    limits = load_standard(standard, site).limits
    return {limit.quantity: limit.level for limit in limits if limit.percentile == percentile}


@pytest.mark.parametrize(
    ("kv", "ratio", "voltage", "currents", "tdd"),
    [
        (0.48, 19, (5, 8), (2, 4, 4, 2, 1.5, 0.6, 0.3), 5),
        (13.8, 20, (3, 5), (3.5, 7, 7, 3.5, 2.5, 1, 0.5), 8),
        (69, 1500, (3, 5), (7.5, 15, 15, 7, 6, 2.5, 1.4), 20),
        (138, 60, (1.5, 2.5), (2.5, 5, 5, 2.25, 2, 0.75, 0.35), 6),
        (230, 30, (1, 1.5), (1, 2, 2, 1, 0.75, 0.3, 0.15), 2.5),
    ],
)
def test_ieee_519_picks_the_row_of_the_site(kv, ratio, voltage, currents, tdd):
    found = levels("ieee-519", kv, ratio)
    assert (found["harmonic_50"], found["thd"], found["tdd"]) == (*voltage, tdd)
    assert tuple(found[f"current_harmonic_{n}"] for n in (6, 7, 8, 11, 22, 23, 50)) == currents


def test_without_the_currents_of_the_site_their_limits_are_unknown():
    found = levels("ieee-519", 0.48)
    assert np.isnan(found["tdd"])
    assert found["thd"] == 8


def test_en_50160_has_a_limit_for_each_order_to_25():
    found = levels("en-50160", 0.4)
    odd = [found.pop(f"harmonic_{order}") for order in range(3, 26, 2)]
    even = [found.pop(f"harmonic_{order}") for order in range(2, 26, 2)]
    assert odd == [5, 6, 5, 1.5, 3.5, 3, 0.5, 2, 1.5, 0.5, 1.5, 1.5]
    assert even == [2, 1] + 10 * [0.5]
    assert found == {"voltage": 10, "plt": 1, "unbalance": 2, "thd": 8}
    assert levels("en-50160", 20, percentile=99)["voltage"] == 10


def test_a_file_of_ones_own(tmp_path):
    (path := tmp_path / "own.toml").write_text(
        OWN + 'quantity = "harmonic"\nlimit = { "5" = 4, "2-3, 7" = 1 }\nfactor = 2', "utf-16"
    )
    assert levels(path, 0.4) == {"harmonic_2": 2, "harmonic_3": 2, "harmonic_5": 8, "harmonic_7": 2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('quantity = "thdd"\nlimit = 1', "own.toml: Limit 1: .*Did you mean 'thd'"),
        ('quantity = "thd"\nlimt = 1', "Did you mean 'limit'"),
        ('quantity = "thd"', "'limit' is missing"),
        ('quantity = "thd"\nlimit = nan', "limit must be a number"),
        ('quantity = "thd"\nlimit = "low"', "no table 'low'"),
        ('quantity = "thd"\nlimit = 1\nside = "over"', "side is only for"),
        ('quantity = "plt"\nlimit = 1\ninterval = "3s"', "interval cannot be '3s'"),
        ('quantity = "harmonic"\nlimit = 1', "a level for each order"),
        ('quantity = "harmonic"\nlimit = { "2-51" = 1 }', "orders from 2 to 50"),
        ('quantity = "harmonic"\nlimit = { "2-5" = 1, "5" = 2 }', "Order 5 has two levels"),
        ('quantity = "signalling"\nlimit = [[100]]', "A curve is a list"),
        ('quantity = "thd"\nlimit = 1\nabove_kv = 1', "No limit applies"),
        ('quantity = "thd"\nlimit = 1\n[events]\ndip_s = [1]', "events: The key 'dip_percent'"),
    ],
)
def test_a_mistake_in_a_file_is_named(tmp_path, text, message):
    (path := tmp_path / "own.toml").write_text(OWN + text)
    with pytest.raises(PqiflowError, match=message):
        load_standard(path, Site(230))
