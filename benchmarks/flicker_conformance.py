"""Run the flickermeter on every test point of IEC 61000-4-15, edition 2.

python -m benchmarks.flicker_conformance [SAMPLES_A_CYCLE]

flicker_points.csv holds the standard's tables as the QWTB toolbox gives them: for each lamp and
mains frequency, the voltage change in percent that must read 1. Its `rate` is in changes a minute
for Pst, and in Hz for Pinst.
"""

import csv
import sys
from datetime import datetime, timedelta
from fractions import Fraction
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
from streamz import Stream

import pqiflow
from pqiflow.nodes.meter.flickermeter import Flickermeter

TOLERANCE_PERCENT = {"pinst": 8, "pst": 5}
MEASURED_S = {"pinst": 10, "pst": 600}
FIRST_CHANGE_S = 2.5  # into the 10 min of a Pst


class Point(NamedTuple):
    """One test signal that must read 1."""

    quantity: str
    shape: str
    lamp: int
    f0: int
    modulation_hz: float
    change_percent: float


def points() -> list[Point]:
    """Return every point, table by table."""
    found = []
    with Path(__file__).with_name("flicker_points.csv").open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            quantity, shape, rate = row.pop("quantity"), row.pop("shape"), Fraction(row.pop("rate"))
            hz = float(rate / 120 if quantity == "pst" else rate)
            for supply, change in row.items():
                if change:
                    lamp, f0 = map(int, supply.split("/"))
                    found.append(Point(quantity, shape, lamp, f0, hz, float(change)))
    return sorted(found)


def error_percent(point: Point, *, samples_a_cycle: float = 128, run_in_s: float = 120) -> float:
    """Return how far the meter reads from 1, once it has run for `run_in_s`."""
    fs = samples_a_cycle * point.f0
    time = np.arange(round((run_in_s + MEASURED_S[point.quantity]) * fs)) / fs
    since_change = time - (run_in_s + FIRST_CHANGE_S if point.quantity == "pst" else 0)
    turns = point.modulation_hz * since_change
    if point.shape == "sinusoidal":
        modulation = np.sin(2 * np.pi * turns)
    else:
        modulation = 1 - 2 * (np.floor(2 * turns + 1e-9) % 2)
    carrier = np.sqrt(2) * point.lamp * np.sin(2 * np.pi * point.f0 * time)
    u = carrier * (1 + point.change_percent / 200 * modulation)

    start_time = datetime(2024, 1, 1) - timedelta(seconds=run_in_s)
    supply = pqiflow.Supply(
        fs=fs, f0=point.f0, wiring="1p2w", has_current=False, start_time=start_time
    )
    samples = Stream()
    tables = Flickermeter(samples, lamp=point.lamp).sink_to_list()
    samples.emit(pqiflow.Samples(supply, 0, u[None]))
    pqiflow.flush(samples)
    readings = [t[t.name][t["time"] > run_in_s] for t in tables if t.name == point.quantity]
    return 100 * (float(np.concatenate(readings).max()) - 1)


def main(samples_a_cycle: float = 128) -> int:
    """Print the worst error of each table, and return how many points are out of tolerance."""
    failed, every_point = 0, points()
    for (quantity, shape, lamp, f0), table in groupby(every_point, key=lambda point: point[:4]):
        errors = {p.modulation_hz: error_percent(p, samples_a_cycle=samples_a_cycle) for p in table}
        worst_hz, limit = max(errors, key=lambda hz: abs(errors[hz])), TOLERANCE_PERCENT[quantity]
        failed += sum(not abs(error) <= limit for error in errors.values())
        print(
            f"{quantity:5} {shape:11} {lamp} V {f0} Hz: {len(errors):2} points, "
            f"worst {errors[worst_hz]:+5.2f} % at {worst_hz:.4g} Hz (tolerance {limit} %)"
        )
    print(f"{len(every_point) - failed} of {len(every_point)} points within tolerance")
    return failed


if __name__ == "__main__":
    sys.exit(main(*map(float, sys.argv[1:])) > 0)
