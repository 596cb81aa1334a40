"""Time pqiflow beside pqopen-lib, on one core.

python -m benchmarks.speed [RECORDING or LIST.json ...]

A list holds entries such as {"file": "fault.cfg", "options": {"u": [1, 2, 3]}}, where the options
are those of `pqiflow.read`. A recording counts if it has currents, lasts 2 s, and has no gap.
"""

import json
import sys
import tomllib
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import pqiflow
from benchmarks.peer import cpu_s, run_peer
from pqiflow.dsp.blas import one_thread
from pqiflow.simulation.scenario import scenario_path

WHOLE_BLOCK_S = 10.0  # the peer gains nothing from longer blocks
_DURATION_S = 20.0


class Speeds(NamedTuple):
    """Medians over several runs. The speeds are in times real time."""

    ours: float
    theirs: float
    ratio: float

    def __str__(self) -> str:
        return f"{self.ours:7.0f}× {self.theirs:5.0f}× {self.ratio:6.2f}"


def steady(scenario: str, duration_s: float) -> pqiflow.Recording:
    """Return one of the paper's signals without its steps, at 40 dB."""
    table = tomllib.loads(scenario_path(scenario).read_text(encoding="utf-8"))
    return pqiflow.simulate(table | {"changes": [], "duration_s": duration_s})


def feeder(wiring: str) -> pqiflow.Recording:
    """Return a converter's feeder with two interharmonics, whose frequency wanders by 10 mHz."""
    harmonics = [{"order": h, "u_rms": 46 / h, "i_rms": 100 / h} for h in (5, 7, 11, 13)]
    tones = [{"frequency_hz": hz, "u_rms": 2.3, "i_rms": 5} for hz in (33, 72)]
    scenario = {
        "wiring": wiring,
        "duration_s": _DURATION_S,
        "components": [{"order": 1, "u_rms": 230, "i_rms": 100, "i_deg": -25}, *harmonics, *tones],
        "changes": [{"kind": "phase-modulation", "rate_hz": 0.16, "depth_deg": 3.6}],
    }
    return pqiflow.simulate(scenario, snr_db=60, fs=6400)


def recordings(paths: Sequence[str]) -> Iterator[tuple[str, pqiflow.Recording]]:
    """Yield the name and samples of each recording that counts."""
    for path in map(Path, paths):
        listed = path.suffix == ".json"
        for entry in json.loads(path.read_text("utf-8")) if listed else [{"file": path.name}]:
            try:
                recording = pqiflow.read(path.parent / entry["file"], **entry.get("options", {}))
            except pqiflow.PqiflowError:
                continue
            whole = recording.i is not None and np.isfinite(recording.samples().data).all()
            if whole and len(recording.u) and recording.duration >= 2:
                yield entry["file"], recording


def race(
    recording: pqiflow.Recording, repeats: int, block_s: float = WHOLE_BLOCK_S, graph: str = ""
) -> Speeds:
    """Run both in turns, so that both meet the same load on the machine."""
    ours = partial(pqiflow.analyze, recording, block=block_s, graph=graph or None)
    theirs = partial(run_peer, recording, block_s=block_s, flicker_and_events=bool(graph))
    times_s = np.array([(cpu_s(ours), cpu_s(theirs)) for _ in range(repeats)])
    speeds = recording.duration / np.median(times_s, axis=0)
    return Speeds(*speeds, np.median(times_s[:, 1] / times_s[:, 0]))


def main(paths: Sequence[str] = (), repeats: int = 9) -> None:
    """Print both speeds, their ratio and its target."""
    with one_thread(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _print_table(paths, repeats)


def _print_table(paths: Sequence[str], repeats: int) -> None:
    three = steady("paper-three-phase", _DURATION_S)
    race(steady("paper-three-phase", 1), 1)  # imports are not timed
    print(f"{'pqiflow':>8} {'peer':>6} {'ratio':>6} {'target':>7}  harmonics to the 50th")
    ratios = []
    for name, recording in recordings(paths):
        print(f"{(speeds := race(recording, repeats))} {1:7}  {name}", flush=True)
        ratios.append(speeds.ratio)
    if ratios:
        mean = np.exp(np.log(ratios).mean())
        print(f"{'':15} {mean:6.2f} {2:7}  geometric mean of the {len(ratios)} recordings")
    for name, target, recording, *options in [
        ("wandering feeder, three phases", 4, feeder("3p4w")),
        ("wandering feeder, one phase", 2, feeder("1p2w")),
        ("the paper's three-phase signal, steady", 4, three),
        ("the same in 0.1 s blocks", 2.5, three, 0.1),
        ("the paper's staged single-phase signal", 1, pqiflow.simulate("paper-single-phase")),
        ("iec-61000, the peer with flicker and events", 3, three, WHOLE_BLOCK_S, "iec-61000"),
    ]:
        print(f"{race(recording, repeats, *options)} {target:7g}  {name}", flush=True)
    quick = partial(pqiflow.analyze, three, graph="low-latency", block=0.01)
    speed = _DURATION_S / np.median([cpu_s(quick) for _ in range(3)])
    print(f"{speed:7.0f}× {'':13} {'10×':>7}  low-latency, three phases, in half-cycle blocks")


if __name__ == "__main__":
    main(sys.argv[1:])
