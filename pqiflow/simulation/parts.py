"""The parts of a scenario: its sinusoids, and what happens to them. Fields are the file's keys."""

# ruff: noqa: RUF009  (`key` makes a dataclass field, not a shared default)

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pqiflow.errors import PqiflowError
from pqiflow.frames import Complexes, Floats
from pqiflow.settings import REQUIRED, setting


def key(default: Any = REQUIRED, **limits: Any) -> Any:
    """Declare a key of a scenario file, with the limits that `setting` takes."""
    metadata = {"setting": setting(default, **limits)}
    if default is REQUIRED:
        return field(metadata=metadata)
    return field(default=default, metadata=metadata)


@dataclass(frozen=True, kw_only=True)
class Span:
    """Something that holds from `start_s` up to `end_s`."""

    start_s: float = key(0.0, minimum=0)
    end_s: float | None = key(None)

    def __post_init__(self) -> None:
        if self.end_s is not None and self.end_s <= self.start_s:
            raise PqiflowError(f"end_s must come after start_s, {self.start_s:g} s.")

    @property
    def stop_s(self) -> float:
        """When it ends, which may be never."""
        return math.inf if self.end_s is None else self.end_s

    def holds(self, time_s: Floats) -> Any:
        """Return whether it holds at each instant."""
        return (time_s >= self.start_s) & (time_s < self.stop_s)

    def progress(self, time_s: Floats) -> Floats:
        """Return 0 before the start, 1 after the end and a straight line between."""
        if self.end_s is None:
            return (time_s >= self.start_s).astype(float)
        return ((time_s - self.start_s) / (self.end_s - self.start_s)).clip(0, 1)

    def age_s(self, time_s: Floats) -> Floats:
        """Return how long it has held so far."""
        return time_s.clip(self.start_s, self.stop_s) - self.start_s


@dataclass(frozen=True, kw_only=True)
class Component(Span):
    """DC (order 0), a harmonic that follows the fundamental, or a tone of its own frequency."""

    order: int | None = key(None, minimum=0, maximum=1e6)
    frequency_hz: float | None = key(None, minimum=0.001)
    u_rms: float | list[float] = key(0.0)
    u_deg: float | list[float] = key(0.0)
    i_rms: float | list[float] | None = key(None)
    i_deg: float | list[float] = key(0.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.order is None) == (self.frequency_hz is None):
            raise PqiflowError("give either order or frequency_hz.")

    def phasors(self, phases: int) -> Complexes:
        """Return the voltages' RMS phasors, then the currents'. One angle means a balanced set."""
        turns = 1 if self.order is None else self.order
        balanced_deg = -360 / phases * turns * np.arange(phases)
        found = []
        for kind, rms, deg in (("u", self.u_rms, self.u_deg), ("i", self.i_rms, self.i_deg)):
            for unit, value in (("rms", rms), ("deg", deg)):
                if isinstance(value, list) and len(value) != phases:
                    raise PqiflowError(
                        f"{kind}_{unit} must be one number or a list of {phases}, one a phase."
                    )
            angle = np.radians(deg if isinstance(deg, list) else deg + balanced_deg)
            found.append(np.multiply(rms or 0.0, np.exp(1j * angle)))
        return np.concatenate(found)


@dataclass(frozen=True, kw_only=True)
class ChannelChange(Span):
    """A change to some channels: `u` or `i` for all phases, or names such as `uc`."""

    channels: list[str] | None = key(None)


@dataclass(frozen=True, kw_only=True)
class GainChange(ChannelChange):
    """A factor on the phasors of the components named, or of all if none is."""

    orders: list[int] | None = key(None)
    frequencies_hz: list[float] | None = key(None)

    def touches(self, order: int | None, frequency_hz: float | None) -> bool:
        """Return whether it applies to the component of this order or frequency."""
        if self.orders is None and self.frequencies_hz is None:
            return True
        return order in (self.orders or ()) or frequency_hz in (self.frequencies_hz or ())

    def gain(self, time_s: Floats) -> Any:
        """Return the complex factor at each instant."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Step(GainChange):
    """A jump of magnitude and angle, undone at `end_s` if there is one."""

    scale: float = key(1.0, minimum=0)
    shift_deg: float = key(0.0)

    def gain(self, time_s: Floats) -> Any:
        return np.where(self.holds(time_s), self.scale * np.exp(1j * np.radians(self.shift_deg)), 1)


@dataclass(frozen=True, kw_only=True)
class Dip(Step):
    """A step that ends, in the voltages unless `channels` says otherwise."""

    end_s: float = key()
    scale: float = key(minimum=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.channels is None:
            object.__setattr__(self, "channels", ["u"])


@dataclass(frozen=True, kw_only=True)
class Ramp(GainChange):
    """A straight change of magnitude and angle from `start_s` to `end_s`, which then stays."""

    end_s: float = key()
    scale: float = key(1.0, minimum=0)
    shift_deg: float = key(0.0)

    def gain(self, time_s: Floats) -> Any:
        done = self.progress(time_s)
        return (1 + (self.scale - 1) * done) * np.exp(1j * np.radians(self.shift_deg) * done)


@dataclass(frozen=True, kw_only=True)
class Modulation(GainChange):
    """A sinusoidal swing of magnitude, by the share `depth` either way."""

    rate_hz: float = key(minimum=0.001)
    depth: float = key(minimum=0, maximum=1)

    def gain(self, time_s: Floats) -> Any:
        swing = np.sin(2 * np.pi * self.rate_hz * self.age_s(time_s))
        return 1 + self.depth * swing * self.holds(time_s)


@dataclass(frozen=True, kw_only=True)
class Growth(GainChange):
    """An exponential change of magnitude, which stays after `end_s`. A negative rate decays."""

    growth_per_s: float = key()

    def gain(self, time_s: Floats) -> Any:
        return np.exp(self.growth_per_s * self.age_s(time_s))


@dataclass(frozen=True, kw_only=True)
class Sweep(Span):
    """A lasting move of some interharmonics by `shift_hz`, from `start_s` to `end_s`.

    A `smooth` sweep follows half a cosine, so that it starts and ends at rest.
    """

    end_s: float = key()
    frequencies_hz: list[float] = key()
    shift_hz: float = key()
    shape: str = key("straight", choices=("straight", "smooth"))

    def offset_hz(self, time_s: Floats) -> Floats:
        """Return what it adds to the frequency."""
        done = self.progress(time_s)
        return self.shift_hz * (
            done if self.shape == "straight" else (1 - np.cos(np.pi * done)) / 2
        )

    def turns(self, time_s: Floats) -> Floats:
        """Return the integral of `offset_hz` from time 0."""
        done = self.progress(time_s)
        area = (
            done**2 / 2 if self.shape == "straight" else (done - np.sin(np.pi * done) / np.pi) / 2
        )
        return self.shift_hz * (area * (self.end_s - self.start_s) + (time_s - self.end_s).clip(0))


@dataclass(frozen=True, kw_only=True)
class FrequencyChange(Span):
    """A change of the fundamental's frequency, which the harmonics follow."""

    def offset_hz(self, time_s: Floats) -> Floats:
        """Return what it adds to the frequency."""
        raise NotImplementedError

    def turns(self, time_s: Floats) -> Floats:
        """Return the integral of `offset_hz` from time 0."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class FrequencyShift(FrequencyChange):
    """A lasting change by `shift_hz`: a step, or a ramp if there is an `end_s`."""

    shift_hz: float = key()

    def offset_hz(self, time_s: Floats) -> Floats:
        return self.shift_hz * self.progress(time_s)

    def turns(self, time_s: Floats) -> Floats:
        if self.end_s is None:
            return self.shift_hz * self.age_s(time_s)
        while_ramping = self.age_s(time_s) * self.progress(time_s) / 2
        return self.shift_hz * (while_ramping + (time_s - self.end_s).clip(0))


@dataclass(frozen=True, kw_only=True)
class PhaseModulation(FrequencyChange):
    """A sinusoidal swing of the fundamental's angle, by `depth_deg` either way."""

    rate_hz: float = key(minimum=0.001)
    depth_deg: float = key(minimum=0)

    def offset_hz(self, time_s: Floats) -> Floats:
        slope = 2 * np.pi * self.rate_hz * np.cos(2 * np.pi * self.rate_hz * self.age_s(time_s))
        return self.depth_deg / 360 * slope * self.holds(time_s)

    def turns(self, time_s: Floats) -> Floats:
        return self.depth_deg / 360 * np.sin(2 * np.pi * self.rate_hz * self.age_s(time_s))


@dataclass(frozen=True, kw_only=True)
class Transient(ChannelChange):
    """A decaying oscillation of `peak` V or A. It is no part of the true indices."""

    channels: list[str] = key()
    frequency_hz: float = key(minimum=0.001)
    peak: float = key()
    decay_s: float = key(minimum=1e-9)

    def wave(self, time_s: Floats) -> Floats:
        """Return what it adds to the samples."""
        age_s = self.age_s(time_s)
        envelope = self.peak * np.exp(-age_s / self.decay_s) * self.holds(time_s)
        return envelope * np.sin(2 * np.pi * self.frequency_hz * age_s)


@dataclass(frozen=True, kw_only=True)
class Offset(ChannelChange):
    """A decaying DC offset, which is part of the true indices.

    Without `peak`, it cancels the jump that each channel makes at `start_s`, as an inductance does.
    """

    channels: list[str] = key()
    peak: float | None = key(None)
    decay_s: float = key(minimum=1e-9)

    def envelope(self, time_s: Floats) -> Floats:
        """Return the share of the peak that is left."""
        return np.exp(-self.age_s(time_s) / self.decay_s) * self.holds(time_s)


@dataclass(frozen=True, kw_only=True)
class Gap(Span):
    """Samples that are missing from every channel."""

    end_s: float = key()


CHANGE_KINDS: dict[str, type[Span]] = {
    "step": Step,
    "dip": Dip,
    "ramp": Ramp,
    "modulation": Modulation,
    "growth": Growth,
    "sweep": Sweep,
    "frequency": FrequencyShift,
    "phase-modulation": PhaseModulation,
    "transient": Transient,
    "offset": Offset,
    "gap": Gap,
}
