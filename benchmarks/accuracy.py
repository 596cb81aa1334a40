"""Measure the method at the paper's steps, against the simulator's truth.

python -m benchmarks.accuracy
"""

import numpy as np

import pqiflow

STEPS_S = {
    "paper-single-phase": (0.7, 1.3, 1.9, 2.09, 2.7, 3.1, 3.5, 4.1),
    "paper-three-phase": (1.5, 1.7, 2.7, 3.8),
}


def errors_near_steps(scenario: str, graph: str, seed: int) -> list[float]:
    """Return the worst errors in % from 20 ms off a step, and then each step's placing in ms."""
    whole = pqiflow.simulate(scenario, seed=seed)
    # A random start, so that no step meets a window's edge by luck.
    skip = np.random.default_rng(seed).integers(round(0.4 * whole.fs))
    recording = pqiflow.Recording(u=whole.u[:, skip:], i=whole.i[:, skip:], fs=whole.fs)
    result = pqiflow.analyze(recording, graph=graph, harmonics=9)
    steps_s = np.array(STEPS_S[scenario]) - skip / whole.fs
    rows = result.indices
    rows = rows[abs(rows.index.to_numpy()[:, None] - steps_s).min(axis=1) > 0.02]
    truth = whole.truth(rows.index + skip / whole.fs).set_axis(rows.index)
    single = scenario == "paper-single-phase"
    levels = ["u_rms", "i_rms"] if single else ["u_e", "i_e"]
    powers = ["s", "p", "q1"] if single else ["s_e", "p", "q1_pos"]
    found_s = result.events.query("kind in ['step', 'transient']").start.to_numpy()
    return [
        100 * (abs(rows[levels] - truth[levels]) / truth[levels].iloc[0]).max(axis=None),
        100 * abs(rows[powers] - truth[powers]).max(axis=None) / truth[powers[0]].iloc[0],
        *1e3 * abs(found_s[:, None] - steps_s).min(axis=0, initial=np.inf),
    ]


def main(draws: int = 50) -> None:
    """Print the worst figures over `draws` noise draws."""
    print(f"Worst of {draws} draws at 40 dB, 20 ms or more from a step")
    print(f"{'':31} {'RMS, %':>7} {'power, % of S':>14}   each step's placing, ms")
    for scenario in STEPS_S:
        for graph in ("step-aware", "two-stage"):
            worst = np.max([errors_near_steps(scenario, graph, n) for n in range(draws)], axis=0)
            placing = " ".join(f"{ms:.1f}" for ms in worst[2:] if ms < np.inf)
            print(f"{scenario:19} {graph:11} {worst[0]:7.2f} {worst[1]:14.2f}   {placing}")


if __name__ == "__main__":
    main()
