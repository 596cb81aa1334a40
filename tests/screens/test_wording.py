import math

import pytest

from pqiflow.screens import wording


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (230.04, "V", "230.0 V"),
        (-6912.4, "W", "−6.912 kW"),
        (4.0e8, "var", "400.0 Mvar"),
        (0.0123, "A", "12.30 mA"),
        (0.0, "A", "0.000 A"),
        (-1e-7, "", "0.000"),
        (49.9876, "Hz", "49.988 Hz"),
        (3.456, "%", "3.46 %"),
        (15510.7, "%", "15511 %"),
        (math.nan, "Hz", "–"),
    ],
)
def test_quantities(value, unit, text):
    assert wording.quantity(value, unit) == text


def test_phases_share_a_prefix_even_if_one_is_undefined():
    assert wording.scaled([11_000, 900, math.nan], "V") == (["11.00", "0.90", "–"], "kV")


def test_a_list_has_one_unit_for_each_quantity():
    listed = [(11_000, "V"), (900, "V"), (12.5, "A"), (math.nan, "V"), (64, "samples")]
    texts = ["11.00 kV", "0.900 kV", "12.50 A", "–", "64 samples"]
    assert wording.in_shared_units(listed) == texts
    assert wording.scaled([900], "V", among=[11_000]) == (["0.90"], "kV")


def test_times():
    lengths = [wording.duration(seconds) for seconds in (0.0127, 0.9999, 90, 3599.9)]
    assert lengths == ["12.7 ms", "1 s", "90 s", "1 h 0 min"]
    assert wording.elapsed(3599.9999, in_hours=True) == "1:00:00.000"
