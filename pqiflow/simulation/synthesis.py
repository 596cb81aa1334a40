"""A scenario's samples and its true indices, both from the same phasors."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pqiflow.frames import Complexes, Floats
from pqiflow.indices.ieee1459 import indices_from_phasors
from pqiflow.simulation.parts import Component, GainChange, Gap, Span, Transient
from pqiflow.simulation.scenario import Scenario

# Samples are made in fixed runs of this length, so that no value depends on who asks for what.
_RUN = 4096

Tone = tuple[int | None, float | None]  # a harmonic's order, or an interharmonic's frequency


class Synthesizer:
    """Random access to a scenario's signal.

    With `loop`, the changes repeat every `duration_s`, while angles and noise run on.
    """

    def __init__(self, scenario: Scenario, *, seed: int = 0, loop: bool = False) -> None:
        self.scenario, self.supply = scenario, scenario.supply
        self._seed, self._loop = seed, loop
        self._added: tuple[Span, ...] = ()
        self._latest_run: tuple[int, Floats] | None = None
        channels = len(self.supply.channels)
        squares = sum(abs(c.phasors(self.supply.phases)) ** 2 for c in scenario.components)
        self._noise_rms = np.sqrt(squares)[:channels, None] * 10 ** (-scenario.snr_db / 20)

    def add(self, part: Span) -> None:
        """Add a component or a change of gain that happens once, even in a loop."""
        self.scenario.check(part)
        self._added += (part,)
        self._latest_run = None

    def samples(self, start: int, stop: int) -> Floats:
        """Return the samples from `start` up to `stop`, shaped (channels, samples)."""
        data = np.empty((len(self.supply.channels), stop - start))
        for run in range(start // _RUN, -(-stop // _RUN)):
            if self._latest_run is None or self._latest_run[0] != run:
                self._latest_run = run, self._render(run)
            first, last = max(start, run * _RUN), min(stop, (run + 1) * _RUN)
            piece = self._latest_run[1][:, first - run * _RUN : last - run * _RUN]
            data[:, first - start : last - start] = piece
        return data

    def truth(self, time_s: Floats) -> dict[str, Floats]:
        """Return the indices of the components at these instants, without noise or transients."""
        time_s = np.atleast_1d(np.asarray(time_s, dtype=float))
        pieces = [self._truth(piece) for piece in np.array_split(time_s, len(time_s) // _RUN + 1)]
        return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}

    def angles(self, tones: list[Tone], time_s: Floats) -> Floats:
        """Return each tone's angle in radians, shaped (tones, instants)."""
        laps, scenario_s = self._laps(time_s)
        lap_turns = self.scenario.turns(np.array([self.scenario.duration_s]))
        fundamental = (laps * (lap_turns % 1) + self.scenario.turns(scenario_s)) % 1
        turns = [hz * time_s % 1 if hz else (order or 0) * fundamental for order, hz in tones]
        return 2 * np.pi * np.array(turns)

    def phasors(self, time_s: Floats) -> tuple[list[Tone], Complexes]:
        """Return the tones, the fundamental first, and their RMS phasors.

        Those are shaped (instants, channels, tones), with one instant if nothing changes.
        """
        channels = len(self.supply.channels)
        by_tone: dict[Tone, Any] = {(1, None): np.zeros((1, channels), complex)}
        for component, clock_s in self._parts(Component, time_s):
            if (holds := component.holds(clock_s)).any():
                tone = component.order, component.frequency_hz
                phasors = component.phasors(self.supply.phases)[:channels]
                by_tone[tone] = by_tone.get(tone, 0) + _collapsed(holds)[:, None] * phasors
        tones, found = list(by_tone), np.stack(np.broadcast_arrays(*by_tone.values()), axis=-1)
        for change, clock_s in self._parts(GainChange, time_s):
            if ((gain := _collapsed(change.gain(clock_s))) != 1).any():
                touched = np.zeros(found.shape[1:], bool)
                touched[self.scenario.rows_of(change)] = [change.touches(*tone) for tone in tones]
                found = found * np.where(touched, gain[:, None, None], 1)
        if (0, None) in tones:  # DC has no angle to turn through
            found[..., tones.index((0, None))].imag = 0
        return tones, self._wired(found)

    def _truth(self, time_s: Floats) -> dict[str, Floats]:
        _, phasors = self.phasors(time_s)
        indices = indices_from_phasors(phasors, self.supply.wiring)
        alive = phasors[:, :, 0].any(axis=1)
        indices["f1"] = np.where(alive, self.scenario.frequency_hz(self._laps(time_s)[1]), np.nan)
        missing = self._missing(time_s)
        return {name: np.where(missing, np.nan, values) for name, values in indices.items()}

    def _render(self, run: int) -> Floats:
        time_s = np.arange(run * _RUN, (run + 1) * _RUN) / self.supply.fs
        tones, phasors = self.phasors(time_s)
        angles = self.angles(tones, time_s)
        sines, cosines = np.sqrt(2) * np.sin(angles), np.sqrt(2) * np.cos(angles)
        if (0, None) in tones:
            sines[tones.index((0, None))] = 1
        if len(phasors) == 1:
            data = phasors[0].real @ sines + phasors[0].imag @ cosines
        else:
            data = np.einsum("tck,kt->ct", phasors, cosines + 1j * sines).imag.copy()
        for transient, clock_s in self._parts(Transient, time_s):
            touched = np.zeros((1, len(data), 1))
            touched[0, self.scenario.rows_of(transient)] = 1
            data += self._wired(touched)[0] * transient.wave(clock_s)
        if self._noise_rms.any():
            noise = np.random.default_rng([self._seed, run]).standard_normal(data.shape)
            data += self._noise_rms * noise
        data[:, self._missing(time_s)] = np.nan
        return data

    def _wired(self, values: Any) -> Any:
        """Drop the zero sequence, which three wires cannot carry. Channels are on axis 1."""
        if self.supply.wiring != "3p3w":
            return values
        sets = np.split(values, values.shape[1] // 3, axis=1)
        return np.concatenate([three - three.mean(axis=1, keepdims=True) for three in sets], axis=1)

    def _missing(self, time_s: Floats) -> Any:
        gaps = [gap.holds(clock_s) for gap, clock_s in self._parts(Gap, time_s)]
        return np.any([np.zeros(len(time_s), bool), *gaps], axis=0)

    def _parts(self, kind: type, time_s: Floats) -> Iterator[tuple[Any, Floats]]:
        """Yield each part of a kind, with the instants on the clock that the part follows."""
        scripted = self.scenario.components + self.scenario.changes
        for parts, clock_s in ((scripted, self._laps(time_s)[1]), (self._added, time_s)):
            yield from ((part, clock_s) for part in parts if isinstance(part, kind))

    def _laps(self, time_s: Floats) -> tuple[Any, Floats]:
        """Return how many whole loops are over, and the time within the scenario."""
        if not self._loop:
            return 0, time_s
        # Rounded, so that a change meets the same sample in every lap.
        laps = np.floor((time_s + 1e-9) / self.scenario.duration_s)
        return laps, (time_s - laps * self.scenario.duration_s).round(9).clip(0)


def _collapsed(values: Any) -> Any:
    """Return one value for many that are equal: most runs hold no change, and go far faster."""
    return values[:1] if (values == values[:1]).all() else values
