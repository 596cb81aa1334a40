"""Feed a simulated day through `pqiflow live`, with faults, and check all that it stores.

    python -m benchmarks.soak [--hours 24] [--folder FOLDER]

The samples go over TCP as fast as the run takes them. The run has the dashboard, rotating files,
a report, --capture and, if Mosquitto is installed, MQTT. It is killed twice and stopped once in
the first quarter, so that the last run is long enough to show its memory. A day needs 1 GB of disk.
The exit status is 1 if a check fails.
"""

import argparse
import sys
import tempfile
import time
import warnings
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.soak.audit import Audit
from benchmarks.soak.plant import FS, Plant
from benchmarks.soak.station import HOST, Broker, Run, wait_for

# How far through the faults each run ends, and whether it is killed.
_ENDINGS = ((0.08, True), (0.17, False), (0.25, True), (1.0, False))
_FILES = 24
_MOST_GROWTH = 0.05


def drive(plant: Plant, folder: Path, duration_s: float, audit: Audit) -> list[Run]:
    """Send the whole signal, act out the faults, and return the runs."""
    broker, runs, done = Broker(folder), [], 0
    options = ["--rotate", f"{duration_s / _FILES:.0f}"]
    if broker.program:
        options += ["--out", f"mqtt://{HOST}:{broker.port}/soak?every_s=10"]
    with ExitStack() as cleanup:
        cleanup.callback(broker.stop)
        for share, kill in _ENDINGS:
            broker.start()
            runs.append(run := Run(plant, folder, runs[-1].position if runs else 0, options))
            cleanup.callback(run.end, kill=True)
            run.connect()
            faults = plant.faults[done : (done := round(share * len(plant.faults)))]
            for fault in faults:
                run.send_until(fault.first)
                act(fault.kind, run, broker)
                run.look()
            # A run ends between two faults.
            stop = plant.faults[done].first - 2 * FS if share < 1 else round(duration_s * FS)
            run.send_until((halfway := (faults[-1].stop + stop) // 2) if kill else stop)
            broker.start()
            audit.expect("second runs that are refused", run.second_run_is_refused())
            run.wait_until_stored()
            if kill:
                run.send_until(min(stop, halfway + 20 * FS))  # so that it dies at work
                time.sleep(0.05)
            run.end(kill=kill)
            print(
                f"{run.position / FS / 3600:.2f} h: {'killed' if kill else 'stopped'}", flush=True
            )
    return runs


def act(kind: str, run: Run, broker: Broker) -> None:
    """Act out a fault that is not in the signal itself."""
    if kind == "disconnect":
        run.connect()
    elif kind in ("skip", "resend"):
        run.jump(3.007 if kind == "skip" else -3.007)
    elif kind == "broker stops" and broker.program:
        broker.stop()
        wait_for(lambda: run.log.count("is lost") > run.log.count(f"{broker.port} is back"))
    elif kind == "broker starts" and broker.program:
        broker.start()
        wait_for(lambda: run.log.count("is lost") == run.log.count(f"{broker.port} is back"))


def soak(hours: float, folder: Path) -> bool:
    """Print what was checked, and return whether all of it held."""
    began, plant = time.monotonic(), Plant(3600 * hours)
    audit = Audit(plant, folder)
    runs = drive(plant, folder, 3600 * hours, audit)
    print(f"{hours:g} h with {len(plant.faults)} faults took {time.monotonic() - began:.0f} s.")
    with warnings.catch_warnings(action="ignore"):  # of the faults in the records
        for run in runs:
            audit.check(run)
    ended = sum(not run.was_killed for run in runs)
    audit.expect("reports of runs that ended", len(list(folder.glob("report*.html"))) == ended)
    for text in ("'i' sends NaN", "'i' is back", "ahead of the computer's clock", "were lost"):
        audit.expect("kinds of fault in the log", text in runs[-1].log)
    # Medians, because the Parquet writer fills and empties a buffer.
    memory_mb = [np.median(part) for part in np.array_split(runs[-1].memory_mb, 6)]
    if hours >= 12:  # the dashboard's history takes hours to fill
        audit.expect("flat memory", memory_mb[-1] < (1 + _MOST_GROWTH) * memory_mb[2])

    for what, count in audit.counts.items():
        failed = audit.failures[what]
        print(f"{count - failed:9} {what}{f', and {failed} FAILED' if failed else ''}")
    print(f"The worst error in a row of quality 0 is {100 * audit.worst_error:.2f} %.")
    print("Memory in each sixth of the last run, MB:", *(f"{mb:.0f}" for mb in memory_mb))
    return not audit.failures.total()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=float, default=24, help="of signal, at least 0.2")
    parser.add_argument("--folder", type=Path, help="a new folder in which to keep the files")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if args.folder:
            args.folder.mkdir(parents=True)
        sys.exit(0 if soak(args.hours, (args.folder or Path(scratch)).absolute()) else 1)
