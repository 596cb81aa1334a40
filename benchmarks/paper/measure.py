"""Errors over many noise draws, the noise floor on the same draws, and the time a window takes."""

import time
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd
from tqdm import tqdm

import pqiflow
from benchmarks.paper.published import GRAPHS, WINDOW_S, Case, estimate
from pqiflow.indices.ieee1459 import indices_from_phasors
from pqiflow.simulation.recordings import LazySimulation

FLOOR = "floor"


@dataclass(frozen=True)
class Measured:
    """What was found for one case."""

    case: Case
    errors: pd.DataFrame  # RMS over the draws in %, by (index, stage); a column a graph, and FLOOR
    window_times_s: dict[str, float]


def measure(case: Case, draws: int) -> Measured:
    """Run every graph on the noise seeds 0 to `draws` - 1."""
    means, cpu_s = defaultdict(list), defaultdict(list)
    solvers = [_ideal_solver(case, span) for span in case.stages_s]
    for seed in tqdm(range(draws), desc=case.title, leave=False, disable=None):
        recording = pqiflow.simulate(case.scenario, seed=seed)
        means[FLOOR].append([_ideal_means(case, recording, *solver) for solver in solvers])
        for graph in GRAPHS:
            began = time.process_time()
            indices = estimate(recording, graph)
            cpu_s[graph].append(time.process_time() - began)
            means[graph].append([_stage_means(case, indices, span) for span in case.stages_s])
    truth = np.array([_stage_means(case, recording.truth(), span) for span in case.stages_s])
    # From (draws, stages, indices) to the paper's order of rows.
    errors = {
        name: 100 * np.sqrt(np.mean((np.array(found) / truth - 1) ** 2, axis=0)).T.ravel()
        for name, found in means.items()
    }
    windows = recording.duration / WINDOW_S
    times_s = {graph: float(np.median(runs)) / windows for graph, runs in cpu_s.items()}
    return Measured(case, pd.DataFrame(errors, index=case.errors.index), times_s)


def _stage_means(case: Case, indices: pd.DataFrame, span_s: tuple[float, float]) -> np.ndarray:
    inside = (indices.index >= span_s[0]) & (indices.index < span_s[1])
    return indices.loc[inside, case.indices].to_numpy().mean(axis=0)


def _ideal_solver(case: Case, span_s: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """Return a stage's sample numbers, and the matrix that turns those samples into phasors.

    That is least squares which is told every frequency.
    """
    signal = LazySimulation(case.scenario)
    numbers = np.arange(*(round(edge_s * signal.fs) for edge_s in span_s))
    tones, _ = signal.synthesizer.phasors(numbers / signal.fs)
    angles = signal.synthesizer.angles(tones, numbers / signal.fs)
    basis = np.sqrt(2) * np.vstack([np.sin(angles), np.cos(angles)])
    of_sines, of_cosines = np.hsplit(np.linalg.pinv(basis), 2)
    return numbers, of_sines + 1j * of_cosines


def _ideal_means(
    case: Case, recording: pqiflow.Recording, numbers: np.ndarray, solver: np.ndarray
) -> np.ndarray:
    phasors = recording.samples().data[:, numbers] @ solver
    indices = indices_from_phasors(phasors[None], recording.wiring)
    indices["f1"] = np.array([np.nan])  # told, so not estimated
    return np.concatenate([indices[name] for name in case.indices])
