import numpy as np
import pytest

from pqiflow.channels import clipping_warnings, field_warnings
from pqiflow.frames import Supply
from tests.formats.makers import mains

TIME = np.arange(800) / 4000
TRUE = mains(TIME)
SUPPLY = Supply(fs=4000, f0=50, wiring="3p4w")


def miswired(order=range(6), signs=(1,) * 6):
    return TRUE[list(order)] * np.array(signs)[:, None]


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (TRUE, []),
        (miswired(signs=[1, 1, 1, -1, -1, -1]), []),  # export
        (miswired(signs=[1, 1, 1, 1, 0.01, 0]), []),  # one phase loaded
        (miswired(signs=[1, 1, -1, 1, 1, 1]), ["voltage uc seems reversed"]),
        (miswired(signs=[1, 1, 1, -1, 1, 1]), ["--i-scale=-1,1,1"]),
        (miswired([0, 2, 1, 3, 5, 4]), ["A-C-B"]),
        (miswired([0, 1, 2, 3, 5, 4]), ["ib and ic seem swapped"]),
        (miswired([0, 1, 2, 4, 3, 5]), ["ia and ib seem swapped"]),
        (miswired([0, 2, 1, 3, 5, 4], [1, -1, 1, 1, 1, 1]), ["ub seems reversed", "A-C-B"]),
        (miswired([0, 0, 2, 3, 4, 5]), ["not 120° apart"]),
        (np.vstack([mains(TIME - 0.002)[:1] * 0.8, TRUE[1:]]), []),  # a lasting fault
        (TRUE + 512, ["never changes sign"]),
        (mains(TIME, 60), ["near 60 Hz"]),
    ],
)
def test_each_mistake_is_named_and_nothing_else(data, expected):
    warnings = field_warnings(SUPPLY, [data])
    assert len(warnings) == len(expected)
    assert all(words in warning for words, warning in zip(expected, warnings, strict=True))


def test_split_phase():
    supply, (u, i) = Supply(fs=4000, f0=50, wiring="1p3w"), TRUE[[0, 3]]
    assert field_warnings(supply, [np.array([u, -u, i, -i])]) == []
    assert "ib seems reversed" in field_warnings(supply, [np.array([u, -u, i, i])])[0]


def test_a_passing_fault_is_no_mistake():
    assert field_warnings(SUPPLY, [TRUE, miswired(signs=[1, 1, 1, -2, 1, 1]), TRUE]) == []


def test_voltage_and_current_swapped():
    supply, pulses = Supply(fs=4000, f0=50, wiring="1p2w"), (TRUE[0] / 300) ** 9
    assert field_warnings(supply, [np.array([TRUE[0], pulses])]) == []
    assert "swapped" in field_warnings(supply, [np.array([pulses, TRUE[0]])])[0]


@pytest.mark.parametrize("per_cycle", [20, 128, 5000])
@pytest.mark.parametrize("levels", [30, 2000])
def test_clipping_is_told_from_coarse_steps_and_from_a_rectifiers_zeros(per_cycle, levels):
    sine = np.sin(2 * np.pi * np.arange(4 * per_cycle) / (per_cycle + 0.3))
    piece = np.rint(levels * np.array([sine, sine.clip(0), sine.clip(-1, 0.75), 0 * sine]))
    piece[2, 1] = 1e30
    (warning,) = clipping_warnings(["sine", "half", "cut", "dead"], [piece], per_cycle)
    assert warning.startswith("cut: ")
