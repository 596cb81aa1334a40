"""The `simulator` source."""

import threading
import time
from collections.abc import Iterator
from typing import Any

from pqiflow.errors import PqiflowError, nearest_choice
from pqiflow.frames import Floats, Samples
from pqiflow.node import Source
from pqiflow.settings import setting
from pqiflow.simulation.parts import Component, Dip, Span, Step
from pqiflow.simulation.scenario import build_part, load_scenario
from pqiflow.simulation.synthesis import Synthesizer
from pqiflow.sources._live.block_length import block_length_s

_LONGEST_WAIT_S = 0.05
_INJECTED_DURATION_S = {"dip": 0.2, "step": 2.0, "interharmonic": 4.0}


class Simulator(Source, name="simulator"):
    """Simulate a supply whose indices are known exactly."""

    scenario: str | dict = setting("demo", "a shipped scenario's name, or a scenario file's path")
    realtime: bool = setting(False, "pace the samples by the clock, instead of at full speed")
    repeat: bool = setting(False, "repeat the scenario without end")
    seed: int = setting(0, "seed of the noise", minimum=0)
    block_s: float = setting(0.1, "length of a block", unit="s", minimum=1e-6, maximum=60)

    def prepare(self) -> None:
        self._scenario = load_scenario(self.scenario)
        self._synthesizer = Synthesizer(self._scenario, seed=self.seed, loop=self.repeat)
        self.supply = self._scenario.supply
        if not (self.repeat or self.realtime):
            self._scenario.whole_duration_s()
        self._lock = threading.Lock()
        self._next_sample = 0

    def blocks(self) -> Iterator[Samples | None]:
        fs, block_s = self.supply.fs, self.block_s
        if self.realtime:
            block_s = block_length_s(self, self.supply.f0, block_s)
        size = max(1, round(block_s * fs))
        end = None if self.repeat else round(self._scenario.duration_s * fs)
        began = time.monotonic() - self._next_sample / fs
        while (start := self._next_sample) != end:
            stop = start + size if end is None else min(start + size, end)
            while self.realtime and (wait_s := began + stop / fs - time.monotonic()) > 0:
                time.sleep(min(wait_s, _LONGEST_WAIT_S))
                if wait_s > _LONGEST_WAIT_S:
                    yield None
            if self.realtime:
                self.health.lag_s = time.monotonic() - began - stop / fs
            with self._lock:
                data, self._next_sample = self._synthesizer.samples(start, stop), stop
            yield Samples(self.supply, start, data)

    def truth(self, time_s: Floats) -> dict[str, Floats]:
        """Return the true indices at these instants, injections included. Any thread may call."""
        return self._synthesizer.truth(time_s)

    def inject(self, kind: str, *, duration_s: float | None = None, **keys: Any) -> float:
        """Start a `dip`, `step` or `interharmonic` at the next sample, and return that instant.

        `keys` are those of the same entry in a scenario file. Any thread may call this.
        """
        if kind not in _INJECTED_DURATION_S:
            hint = nearest_choice(kind, _INJECTED_DURATION_S)
            raise PqiflowError(f"{kind!r} cannot be injected. {hint}")
        if duration_s is None:
            duration_s = _INJECTED_DURATION_S[kind]
        if not duration_s > 0:
            raise PqiflowError(f"duration_s must be above 0, not {duration_s!r}.")
        part, defaults = self._injection(kind)
        with self._lock:
            start_s = self._next_sample / self.supply.fs
            span = {"start_s": start_s, "end_s": start_s + duration_s}
            self._synthesizer.add(build_part(part, defaults | keys | span))
        return start_s

    def _injection(self, kind: str) -> tuple[type[Span], dict[str, Any]]:
        """Return the part that `kind` adds, and the keys that make it plain to see."""
        has_current = self.supply.has_current
        if kind == "dip":
            return Dip, {"scale": 0.6}
        if kind == "step":
            return Step, {"channels": ["i"], "scale": 1.5} if has_current else {"scale": 1.05}
        fundamental = next(c for c in self._scenario.components if c.order == 1)
        u1, i1 = abs(fundamental.phasors(self.supply.phases)).reshape(2, -1).max(axis=1)
        return Component, {
            "frequency_hz": 2.5 * self.supply.f0,
            "u_rms": 0.04 * u1,
            "i_rms": 0.15 * i1,
        }
