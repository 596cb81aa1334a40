"""Measure the method on tones that move and on faults, against the simulator's truth.

python -m benchmarks.moving_tones          # the table of docs/method.md
python -m benchmarks.moving_tones --plot   # and docs/images/sweep.png
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import pqiflow

IMAGE = Path(__file__).parents[1] / "docs" / "images" / "sweep.png"
_GRAPHS = ("step-aware", "low-latency", "fs-dwt")


class Case(NamedTuple):
    """Tones as (Hz, share of the current), what happens, and the rows that are judged."""

    tones: list[tuple[float, float]]
    changes: list[dict[str, Any]]
    judged: Callable[[np.ndarray], np.ndarray] = lambda t: t > 0.8
    duration_s: float = 3.0


def _sweep(hz: float, shift_hz: float, **more: Any) -> dict[str, Any]:
    return {"kind": "sweep", "end_s": 3, "frequencies_hz": [hz], "shift_hz": shift_hz, **more}


def _fault(on_s: float, off_s: float, guard_s: float) -> Case:
    step = {"kind": "step", "start_s": on_s, "end_s": off_s}
    changes = [
        step | {"channels": ["i"], "orders": [1], "scale": 10, "shift_deg": -50},
        step | {"channels": ["u"], "orders": [1], "scale": 0.5},
        {"kind": "offset", "start_s": on_s, "end_s": off_s, "channels": ["i"], "decay_s": 0.04},
    ]
    return Case(
        [(71, 0.05)],
        changes,
        lambda t: (t > 0.8) & (abs(t[:, None] - [on_s, off_s]).min(1) > guard_s),
    )


CASES = {
    "two sidebands sweep at 4 Hz/s": Case(
        [(41, 0.05), (59, 0.05)], [_sweep(41, -12), _sweep(59, 12)]
    ),
    "a sweep at 50 Hz/s, 7 Hz or more from f1": Case(
        [(12, 0.08)], [_sweep(12, 150)], lambda t: (t > 0.8) & (abs(t - 0.76) > 0.14)
    ),
    "an S-shaped sweep of 25 Hz in 1 s": Case(
        [(62, 0.08)], [_sweep(62, 25, start_s=1, end_s=2, shape="smooth")]
    ),
    "an oscillation grows from 1 % to 50 %": Case(
        [(23, 0.01), (77, 0.004)],
        [{"kind": "growth", "frequencies_hz": [23, 77], "growth_per_s": 1.3}],
    ),
    "40 tones, 7.5 Hz apart": Case(
        [(50 * h + side, 0.1 / h) for h in range(1, 11) for side in (-15, -7.5, 7.5, 15)], []
    ),
    "a tone 1 Hz from f1, after 3.5 s": Case([(51, 0.05)], [], lambda t: t > 3.5, 6),
    "a fault with an offset, from 5 ms off its steps": _fault(1.5013, 1.6372, 0.005),
    "the same, from 25 ms": _fault(1.5013, 1.6372, 0.025),
}


def recording_of(case: Case, seed: int) -> pqiflow.Recording:
    """Return one phase of a converter's feeder at 60 dB, with random angles."""
    rng = np.random.default_rng(seed)
    parts = [({"order": h}, 1 / h) for h in (5, 7, 11, 13)]
    parts += [({"frequency_hz": hz}, share) for hz, share in case.tones]
    components = [{"order": 1, "u_rms": 230, "i_rms": 100, "i_deg": rng.uniform(-40, -10)}] + [
        which
        | {"u_rms": 46 * share, "i_rms": 100 * share}
        | {"u_deg": rng.uniform(0, 360), "i_deg": rng.uniform(0, 360)}
        for which, share in parts
    ]
    scenario = {"wiring": "1p2w", "components": components, "changes": case.changes}
    return pqiflow.simulate(
        scenario | {"duration_s": case.duration_s}, seed=seed, snr_db=60, fs=6400
    )


def errors(recording: pqiflow.Recording, rows: pd.DataFrame) -> np.ndarray:
    """Return each row's larger error of P1 and Q1, in % of S1."""
    truth = recording.truth(rows.index)
    return 100 * (abs(rows[["p1", "q1"]] - truth[["p1", "q1"]]).max(axis=1) / truth.s1).to_numpy()


def worst(case: Case, graph: str, seed: int) -> tuple[float, float]:
    """Return the worst error among the judged rows, and among all rows of quality 0."""
    recording = recording_of(case, seed)
    rows = pqiflow.analyze(recording, graph=graph).indices
    t, wrong = rows.index.to_numpy(), errors(recording, rows)
    judged = case.judged(t) & (t < case.duration_s - 0.04)
    return wrong[judged].max(), wrong[rows.quality == 0].max(initial=0)


def draw(path: Path) -> None:
    """Draw a sweep through the harmonics: its track, and the error of the fundamental's power."""
    from matplotlib.figure import Figure

    case = Case([(12, 0.08)], [_sweep(12, 150)])
    recording, figure = recording_of(case, 0), Figure(figsize=(10, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    results = {graph: pqiflow.analyze(recording, graph=graph) for graph in ("fs-dwt", "step-aware")}
    found = results["step-aware"].components.query("kind == 'interharmonic' and channel == 'i'")
    left.plot([0, 3], [12, 162], color="#c8c8c8", linewidth=5, label="truth")
    left.plot(found.time, found.frequency, "o", color="#0072b2", label="step-aware")
    left.hlines([50, 100, 150], 0, 3, color="#888888", linewidth=0.6, linestyle=":")
    left.set_title("Frequency of an 8 % tone that sweeps at 50 Hz/s, Hz", fontsize=10, loc="left")
    labels = {"fs-dwt": "without tracking (fs-dwt)", "step-aware": "step-aware"}
    for (graph, result), colour in zip(results.items(), ("#d55e00", "#0072b2"), strict=True):
        wrong = errors(recording, result.indices)
        right.semilogy(result.indices.index, wrong, color=colour, linewidth=1, label=labels[graph])
    right.set_ylim(0.003, 30)
    right.set_title("Error of P1 and Q1, % of S1", fontsize=10, loc="left")
    for axes in (left, right):
        axes.set_xlabel("time, s")
        axes.legend(frameon=False, loc="upper left" if axes is left else "upper right")
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=150, metadata={"Software": None})


def main(draws: int = 10) -> None:
    """Print the worst error of P1 and Q1 in % of S1, and in brackets that of the trusted rows."""
    print(f"Worst of {draws} draws at 60 dB".ljust(48), *(f"{graph:>16}" for graph in _GRAPHS))
    for name, case in CASES.items():
        cells = (np.max([worst(case, graph, n) for n in range(draws)], axis=0) for graph in _GRAPHS)
        print(name.ljust(48), *(f"{judged:8.2f} ({trusted:5.2f})" for judged, trusted in cells))


if __name__ == "__main__":
    if "--plot" in sys.argv:
        draw(IMAGE)
    main()
