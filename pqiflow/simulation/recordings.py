"""A scenario as a recording."""

import math
import numbers
import os
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pqiflow.errors import PqiflowError
from pqiflow.frames import Floats, Table
from pqiflow.recording import BaseRecording, Recording
from pqiflow.settings import Setting
from pqiflow.simulation.scenario import load_scenario
from pqiflow.simulation.synthesis import Synthesizer

if TYPE_CHECKING:
    import pandas as pd

_ROWS_A_TABLE = 4000


class LazySimulation(BaseRecording):
    """A simulated recording whose samples are made as they are read, so of any length."""

    def __init__(
        self,
        scenario: str | os.PathLike[str] | Mapping[str, Any],
        *,
        duration: float | None = None,
        seed: int = 0,
        snr_db: float | None = None,
        fs: float | None = None,
    ) -> None:
        self.scenario = load_scenario(scenario, snr_db=snr_db, fs=fs)
        seed = Setting(0, "", minimum=0, annotation=int).check("seed", seed)
        if duration is None:
            duration = self.scenario.whole_duration_s()
        if not isinstance(duration, numbers.Real) or not 0.005 <= float(duration) <= 1e12:
            raise PqiflowError(f"duration must be from 0.005 s to 1e12 s, not {duration!r}.")
        repeats = duration > self.scenario.duration_s
        self.synthesizer: Synthesizer = Synthesizer(self.scenario, seed=seed, loop=repeats)
        self.supply, self.warnings = self.scenario.supply, ()
        self.length = round(duration * self.fs)
        # The instants of the default graph's rows.
        self.rows_per_s: float = 4 * self.f0
        self.rows: int = math.floor((self.length - 1) / self.fs * self.rows_per_s + 1e-9) + 1

    def true_tables(self) -> Iterator[Table]:
        """Yield the table of true indices, in pieces."""
        for first in range(0, self.rows, _ROWS_A_TABLE):
            time_s = np.arange(first, min(first + _ROWS_A_TABLE, self.rows)) / self.rows_per_s
            yield Table(self.supply, "indices", {"time": time_s} | self.synthesizer.truth(time_s))

    def _read(self, start: int, stop: int) -> Floats:
        return self.synthesizer.samples(start, stop)


class Simulation(Recording):
    """A recording that knows its true indices."""

    def __init__(self, source: LazySimulation) -> None:
        self._source = source
        try:
            data = source.synthesizer.samples(0, source.length)
        except (MemoryError, ValueError):
            size_gb = 8e-9 * source.length * len(source.supply.channels)
            raise PqiflowError(
                f"{source.duration:g} s of this scenario need {size_gb:.3g} GB, more than the "
                "memory holds. Give a shorter duration, or use the source pq_simulator."
            ) from None
        self._hold(source.supply, data, (), {})

    def truth(self, time: ArrayLike | None = None) -> "pd.DataFrame":
        """Return the true indices at the instants `time`, by default four a nominal cycle."""
        import pandas as pd

        if time is None:
            time = np.arange(self._source.rows) / self._source.rows_per_s
        time_s = np.atleast_1d(np.asarray(time, dtype=float))
        return pd.DataFrame(
            self._source.synthesizer.truth(time_s), index=pd.Index(time_s, name="time")
        )


def simulate(
    scenario: str | os.PathLike[str] | Mapping[str, Any] = "demo",
    *,
    duration: float | None = None,
    seed: int = 0,
    snr_db: float | None = None,
    fs: float | None = None,
) -> Simulation:
    """Return a simulated `Recording`, whose method `truth(time)` gives its exact indices.

    Args:
        scenario: a shipped name, a scenario file's path, or a mapping with that file's keys.
        duration: the length in seconds. A scenario that is shorter repeats.
        seed: the seed of the noise.
        snr_db: the signal-to-noise ratio, instead of the scenario's. `math.inf` gives no noise.
        fs: the sample rate in Hz, instead of the scenario's.

    >>> import pqiflow
    >>> mains = {"order": 1, "u_rms": 230, "i_rms": 10, "i_deg": -60}
    >>> recording = pqiflow.simulate({"duration_s": 1, "components": [mains]})
    >>> recording.u.shape
    (1, 6400)
    >>> round(recording.truth(0.5).p.item())
    1150
    """
    return Simulation(LazySimulation(scenario, duration=duration, seed=seed, snr_db=snr_db, fs=fs))
