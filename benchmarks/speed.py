"""Time the default graph beside pqopen-lib, on one core.

python -m benchmarks.speed [RECORDING ...]
"""

import sys
import tomllib
from collections.abc import Iterator, Sequence
from functools import partial

import pqiflow
from benchmarks.peer import race, run_peer
from pqiflow.simulation.scenario import scenario_path

WHOLE_BLOCK_S = 10.0  # the peer gains nothing from longer blocks


def steady(scenario: str, duration_s: float) -> pqiflow.Recording:
    """Return one of the paper's signals without its steps, at 40 dB."""
    table = tomllib.loads(scenario_path(scenario).read_text(encoding="utf-8"))
    return pqiflow.simulate(table | {"changes": [], "duration_s": duration_s})


def cases(
    duration_s: float, paths: Sequence[str]
) -> Iterator[tuple[str, pqiflow.Recording, float, float]]:
    """Yield each case's name, recording, block length and target."""
    three, single = (steady(f"paper-{n}-phase", duration_s) for n in ("three", "single"))
    yield "steady, three phases", three, WHOLE_BLOCK_S, 3
    yield "the same in 0.1 s blocks", three, 0.1, 2
    yield "steady, single phase", single, WHOLE_BLOCK_S, 2
    for name in ("three", "single"):
        staged = pqiflow.simulate(f"paper-{name}-phase", duration=duration_s)
        yield f"with steps, {name}-phase", staged, WHOLE_BLOCK_S, 1
    for path in paths:
        yield path, pqiflow.read(path), WHOLE_BLOCK_S, 1


def main(paths: Sequence[str] = (), duration_s: float = 46.0, repeats: int = 15) -> None:
    """Print both speeds, in times real time."""
    pqiflow.analyze(pqiflow.simulate("paper-single-phase"))  # imports are not timed
    print(f"step-aware, harmonics to the 50th; simulated signals are {duration_s:g} s at 6400 Hz")
    print(f"{'pqiflow':>8} {'peer':>6} {'ratio':>6} {'target':>7}")
    for name, recording, block_s, target in cases(duration_s, paths):
        graph = partial(pqiflow.analyze, recording, block=block_s)
        peer = partial(run_peer, recording, block_s=block_s)
        print(f"{race(graph, peer, recording.duration, repeats)} {target:7g}  {name}")


if __name__ == "__main__":
    main(sys.argv[1:])
