"""Store a simulated week as `pqiflow live --campaign` does, and time its verdicts.

python -m benchmarks.campaign [FOLDER]

A week of samples would take an hour to measure. So the meter measures a few seconds, and its
rows are repeated with the values of a week that has known excesses.
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np
from streamz import Stream

import pqiflow
from pqiflow import Table
from pqiflow.frames import event_table
from pqiflow.graph.campaign import store_campaign
from pqiflow.node import abort

HOUR_S, DAY_S = 3600, 86_400
MONDAY = datetime(2026, 3, 2, 10, tzinfo=timezone(timedelta(hours=1)))
# The first run is killed, the second is stopped, and the third ends the week.
RUNS_S = ((0, 2.2 * DAY_S), (2.2 * DAY_S + 900, 4.5 * DAY_S), (4.5 * DAY_S + 60, 7 * DAY_S))
# Start, duration, kind, channel and percent.
EVENTS = (
    (5 * HOUR_S + 100, 0.08, "dip", "ua", 85),
    (30 * HOUR_S + 100, 0.4, "dip", "ub", 55),
    (31 * HOUR_S + 100, 0.3, "dip", "uc", 45),
    (80 * HOUR_S + 100, 1200.1, "dip", "ua", 0),
    (80 * HOUR_S + 100.02, 1200, "interruption", "ua", 0),
    (100 * HOUR_S + 100, 2, "swell", "ua", 124),
    (120 * HOUR_S, 2 * HOUR_S, "swell", "ub", 111.5),
)
SITE = {"u_nominal": 230, "load_current": 100, "short_circuit_current": 3000}


def during(time_s: np.ndarray, first_h: float, hours: float, *, daily: bool = False) -> np.ndarray:
    """Return which instants lie in these hours of the week, or of each day."""
    hour = (time_s % DAY_S if daily else time_s) / HOUR_S
    return (hour >= first_h) & (hour < first_h + hours)


def volts(time_s: np.ndarray, phase: str) -> np.ndarray:
    """A daily swing, two hours at 111.5 % on phase b, and the interruption."""
    percent = 100 + 3 * np.sin(2 * np.pi * time_s / DAY_S) - "abc".index(phase)
    percent = np.where(during(time_s, 120, 2) & (phase == "b"), 111.5, percent)
    return 2.3 * np.where(during(time_s, 80, 0.5), 30, percent)


def harmonic(time_s: np.ndarray, channel: str, order: int, interval_s: float) -> np.ndarray:
    """Return a subgroup in volts or amperes."""
    if channel[0] == "u":
        percent = {
            1: 100,
            5: np.where(during(time_s, 8, 2, daily=True) & (channel == "uc"), 6.5, 3),  # for 8 %
            7: np.where(during(time_s, 3, 1, daily=True), 5.5, 2),  # for 4 %
            11: np.where(during(time_s, 80, 0.5), 60, 1),  # only in the interruption
        }.get(order, 0.2)
        return percent / 100 * volts(time_s, channel[1])
    # On one day, every twentieth 3 s value of the eleventh is high. The 10 min values hide that.
    bursts = during(time_s, 130, 8) & (time_s % 60 < 3) & (interval_s == 3)
    amperes = {1: 80, 5: np.where(during(time_s, 60, 3), 11, 5), 11: np.where(bursts, 7.5, 2)}
    return amperes.get(order, 0.1) + 0 * time_s


def tables_of_a_run(
    templates: dict[str, Table], first_s: float, last_s: float, orders: int
) -> Iterator[Table]:
    """Yield a run's tables, a few hours at a time."""
    supply = replace(templates["indices_3s"].supply, start_time=MONDAY + timedelta(seconds=first_s))
    rng = np.random.default_rng(round(first_s))

    def noisy(values: np.ndarray) -> np.ndarray:
        """Keep the files from being smaller than real ones."""
        return values * rng.uniform(0.9999, 1.0001, len(values))

    def intervals(interval_s: float, since_s: float, until_s: float) -> tuple[np.ndarray, dict]:
        end = interval_s * np.arange(since_s // interval_s + 1, until_s // interval_s + 1)
        end = end[end - interval_s >= first_s]
        flagged = np.zeros(len(end), bool)
        for start_s, duration_s, *_ in EVENTS:
            flagged |= (start_s < end) & (start_s + duration_s > end - interval_s)
        stamps = {"time": end - first_s, "start": end - interval_s - first_s, "end": end - first_s}
        return end - interval_s / 2, stamps | {"flagged": flagged}

    for since_s in np.arange(first_s, last_s, 6 * HOUR_S):
        span_s = since_s, min(since_s + 6 * HOUR_S, last_s)
        for name, interval_s in (("10min", 600), ("3s", 3)):
            middle, columns = intervals(interval_s, *span_s)
            first = templates["indices_3s"].columns
            rows = {key: np.repeat(values[:1], len(middle)) for key, values in first.items()}
            rows |= {f"u_rms_{phase}": volts(middle, phase) for phase in "abc"}
            rows["u_neg"] = np.where(during(middle, 10, 6), 2.5, 0.7)  # for 3.6 %
            rows |= {key: noisy(rows[key]) for key in rows if rows[key].dtype == float}
            yield Table(supply, f"indices_{name}", rows | columns)

            channels, listed = supply.channels, range(1, orders + 1)
            rms = np.array([[harmonic(middle, c, h, interval_s) for h in listed] for c in channels])
            rms = rms.transpose(2, 0, 1).ravel()
            yield Table(
                supply,
                f"components_{name}",
                {
                    "time": columns["time"].repeat(len(channels) * orders),
                    "channel": np.tile(np.array(channels, object).repeat(orders), len(middle)),
                    "kind": np.broadcast_to(np.array("subgroup"), len(rms)),
                    "order": np.tile(np.array(listed, float), len(middle) * len(channels)),
                    "rms": noisy(rms),
                },
            )
        middle, columns = intervals(10, *span_s)
        f1 = 50 + 0.03 * np.sin(middle / 5000) + rng.normal(0, 0.01, len(middle))
        yield Table(
            supply, "frequency", columns | {"f1": np.where(during(middle, 50, 0.25), 49.2, f1)}
        )
        middle, columns = intervals(600, *span_s)
        pst = np.where(during(middle, 8, 2, daily=True), 1.3, 0.4) + 20 * columns["flagged"]
        yield Table(
            supply,
            "pst",
            columns | {"pst": pst, "pst_a": pst, "pst_b": 0.9 * pst, "pst_c": 0.8 * pst},
        )
    events = [
        (start_s - first_s, start_s + duration_s - first_s, kind, channel, 2.3 * percent, percent)
        for start_s, duration_s, kind, channel, percent in EVENTS
        if first_s <= start_s < last_s
    ]
    yield event_table(supply, events)


def store_week(folder: Path, orders: int = 50) -> None:
    """Store three runs of three phases with currents, through the sinks of a live run."""
    pipeline = pqiflow.Pipeline("iec-61000", u_nominal=230)
    frames = pipeline.output.sink_to_list()
    pipeline.input.emit(pqiflow.simulate("steady", duration=3.3).samples())
    pipeline.flush()
    templates = {frame.name: frame for frame in frames}
    for number, (first_s, last_s) in enumerate(RUNS_S):
        stream = Stream()
        sinks = store_campaign(stream, folder)
        with warnings.catch_warnings(action="ignore"):  # a restart sets the day's files aside
            for table in tables_of_a_run(templates, first_s, last_s, orders):
                stream.emit(table)
            if number == 0:
                for sink in sinks:
                    sink._store()
                    sink.live = False  # so that its files stay unfinished, as after a kill
                abort(stream)
            pqiflow.flush(stream)


def main(*folders: str) -> None:
    """Print the size of the week, and the CPU time that each standard takes."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(folders[0] if folders else scratch)
        store_week(folder)
        size = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
        print(f"a week of three phases with currents, to order 50: {size / 1e6:.0f} MB")
        for standard in ("en-50160", "ieee-519"):
            began = time.process_time()
            result = pqiflow.comply(folder, standard=standard, **SITE)
            print(f"{standard}: {result.verdict} in {time.process_time() - began:.1f} s")


if __name__ == "__main__":
    main(*sys.argv[1:])
