"""A scenario's samples and its true indices, both from the same phasors."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from pqiflow.frames import Complexes, Floats
from pqiflow.indices.ieee1459 import indices_from_phasors
from pqiflow.simulation.parts import Component, GainChange, Gap, Offset, Span, Transient
from pqiflow.simulation.scenario import Scenario

# Samples are made in fixed runs of this length, so that no value depends on who asks for what.
_RUN = 4096
_PHASORS_AT_ONCE = 1 << 21  # bounds the memory of a scenario with very many components

Tone = tuple[int | None, float | None]  # a harmonic's order, or an interharmonic's listed frequency
_DC: Tone = (0, None)

# Phasors this long before and after a change tell how far it makes the waveform jump.
_INSTANT_S = 1e-8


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
        pieces = [self._truth(piece) for piece in self._split(time_s)]
        return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}

    def angles(self, tones: list[Tone], time_s: Floats) -> Floats:
        """Return each tone's angle in radians, shaped (tones, instants)."""
        laps, scenario_s = self._laps(time_s)

        def through_laps(turns: Callable[[Floats], Floats]) -> Floats:
            return laps * (turns(np.array([self.scenario.duration_s])) % 1) + turns(scenario_s)

        fundamental = through_laps(self.scenario.turns) % 1
        turns = [
            (hz * time_s + through_laps(partial(self.scenario.swept_turns, hz))) % 1
            if hz
            else (order or 0) * fundamental
            for order, hz in tones
        ]
        return 2 * np.pi * np.array(turns)

    def phasors(self, time_s: Floats) -> tuple[list[Tone], Complexes]:
        """Return the tones, the fundamental first, and their RMS phasors.

        Those are shaped (instants, channels, tones), with one instant if nothing changes.
        """
        tones, found = self._components(time_s)
        for offset, clock_s in self._parts(Offset, time_s):
            if (envelope := offset.envelope(clock_s)).any():
                if _DC not in tones:
                    tones, found = [*tones, _DC], np.pad(found, [(0, 0), (0, 0), (0, 1)])
                is_dc = np.array([tone == _DC for tone in tones])
                level = self._peaks(offset, time_s) * envelope[:, None]
                found = found + level[:, :, None] * is_dc
        return tones, self._wired(found)

    def _peaks(self, offset: Offset, time_s: Floats) -> Floats:
        """Return the value that an offset started with, shaped (instants, channels)."""
        named = np.isin(range(len(self.supply.channels)), self.scenario.rows_of(offset))
        if offset.peak is not None:
            return offset.peak * named[None]
        # Angles run on in a loop, so the jump differs from lap to lap.
        laps, lap_of = np.unique(self._laps(time_s)[0], return_inverse=True)
        start_s = laps * self.scenario.duration_s + offset.start_s
        before, after = (
            self._waves(*self._components(start_s + nudge_s), start_s)
            for nudge_s in (-_INSTANT_S, _INSTANT_S)
        )
        return (before - after).T[lap_of.ravel()] * named

    def _components(self, time_s: Floats) -> tuple[list[Tone], Complexes]:
        """Return what `phasors` does, but without offsets and with the zero sequence."""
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
        if _DC in tones:  # DC has no angle to turn through
            found[..., tones.index(_DC)].imag = 0
        return tones, found

    def _waves(self, tones: list[Tone], phasors: Complexes, time_s: Floats) -> Floats:
        """Return the sum of the tones, shaped (channels, instants)."""
        angles = self.angles(tones, time_s)
        sines, cosines = np.sqrt(2) * np.sin(angles), np.sqrt(2) * np.cos(angles)
        if _DC in tones:
            sines[tones.index(_DC)] = 1
        if len(phasors) == 1:
            return phasors[0].real @ sines + phasors[0].imag @ cosines
        return np.einsum("tck,kt->ct", phasors, cosines + 1j * sines).imag.copy()

    def _truth(self, time_s: Floats) -> dict[str, Floats]:
        _, phasors = self.phasors(time_s)
        indices = indices_from_phasors(phasors, self.supply.wiring)
        alive = phasors[:, :, 0].any(axis=1)
        indices["f1"] = np.where(alive, self.scenario.frequency_hz(self._laps(time_s)[1]), np.nan)
        missing = self._missing(time_s)
        return {name: np.where(missing, np.nan, values) for name, values in indices.items()}

    def _render(self, run: int) -> Floats:
        time_s = np.arange(run * _RUN, (run + 1) * _RUN) / self.supply.fs
        data = np.hstack([self._waves(*self.phasors(part), part) for part in self._split(time_s)])
        for transient, clock_s in self._parts(Transient, time_s):
            touched = np.zeros((1, len(data), 1))
            touched[0, self.scenario.rows_of(transient)] = 1
            data += self._wired(touched)[0] * transient.wave(clock_s)
        if self._noise_rms.any():
            noise = np.random.default_rng([self._seed, run]).standard_normal(data.shape)
            data += self._noise_rms * noise
        data[:, self._missing(time_s)] = np.nan
        return data

    def _split(self, time_s: Floats) -> list[Floats]:
        per_instant = len(self.supply.channels) * len(self.scenario.components)
        size = min(_RUN, _PHASORS_AT_ONCE // per_instant)
        return np.split(time_s, range(size, len(time_s), size))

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
