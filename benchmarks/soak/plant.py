"""The simulated supply: one phase in closed form, with a fault every few minutes."""

import itertools
from dataclasses import dataclass

import numpy as np

FS, F0 = 1600, 50
VOLTS, AMPERES = 230.0, 20.0

# The factor on the voltage, and on the current of a load that follows it.
VOLTAGE_EVENTS = {"dip": 0.6, "swell": 1.2, "interruption": 0.0}
# The channels and the value that take the place of the signal.
BAD_SAMPLES = {
    "6 kV sample": ([0], 6000.0),
    "1e30 in u": ([0], 1e30),
    "1e30 in i": ([1], 1e30),
    "dead current": ([1], np.nan),
    "all NaN": ([0, 1], np.nan),
}
KINDS = (
    *("6 kV sample", "dip", "disconnect", "1e30 in u", "swell", "broker stops", "dead current"),
    *("skip", "broker starts", "interruption", "1e30 in i", "resend", "load step", "all NaN"),
)

# Order, share of the fundamental and phase.
_U_PARTS = ((1, 1.0, 0.0), (5, 0.03, 1.0))
_I_PARTS = ((1, 1.0, -0.5), (3, 0.2, 0.3), (5, 0.1, 2.0))
# The load that is switched on draws an interharmonic too. One that lasted all day would be slow.
_TONE_ORDER, _TONE_AMPERES = 3.46, 1.5
_NOISE = 3e-4 * np.random.default_rng(0).normal(size=(2, 1_000_003)) * [[VOLTS], [AMPERES]]


@dataclass(frozen=True)
class Fault:
    """Something that happens from sample `first` up to `stop`."""

    kind: str
    first: int
    stop: int


class Plant:
    """Gives any sample, and the true indices there, by the sample's number."""

    def __init__(self, duration_s: float) -> None:
        spacing_s = min(300.0, duration_s / (3 * len(KINDS)))
        lengths_s = {"dip": 0.2, "swell": 0.5, "all NaN": 0.5}
        lengths_s |= dict.fromkeys(("interruption", "dead current", "load step"), 0.4 * spacing_s)
        starts_s = np.arange(spacing_s / 2, duration_s - spacing_s / 2, spacing_s)
        starts_s += np.random.default_rng(1).random(len(starts_s))
        self.faults = [
            Fault(
                kind, first := round(at_s * FS), first + max(1, round(lengths_s.get(kind, 0) * FS))
            )
            for kind, at_s in zip(itertools.cycle(KINDS), starts_s)
        ]

    def samples(self, numbers: np.ndarray) -> np.ndarray:
        """Return the voltage and the current, as they are sent."""
        time_s = numbers / FS
        # The frequency wanders by 0.05 Hz, with a period of 10 min.
        angle = 2 * np.pi * F0 * time_s + 0.05 * 600 * np.sin(2 * np.pi * time_s / 600)
        waves = [
            sum(share * np.sin(order * angle + phase) for order, share, phase in parts)
            for parts in (_U_PARTS, _I_PARTS)
        ]
        data = np.sqrt(2) * self._levels(numbers) * waves + _NOISE[:, numbers % _NOISE.shape[1]]
        data[1] += np.sqrt(2) * self._tone(numbers) * np.sin(_TONE_ORDER * angle)
        for fault, inside in self._faults_at(numbers):
            if fault.kind in BAD_SAMPLES:
                channels, value = BAD_SAMPLES[fault.kind]
                data[np.ix_(channels, inside)] = value
        return data.astype("float32")

    def indices(self, numbers: np.ndarray) -> dict[str, np.ndarray]:
        """Return the true values of some columns."""
        u1, i1 = self._levels(numbers)
        power = sum(
            u_share * i_share * np.cos(u_phase - i_phase)
            for u_order, u_share, u_phase in _U_PARTS
            for i_order, i_share, i_phase in _I_PARTS
            if u_order == i_order
        )
        return {
            "u_rms": u1 * np.linalg.norm([share for _, share, _ in _U_PARTS]),
            "i_rms": np.hypot(
                i1 * np.linalg.norm([share for _, share, _ in _I_PARTS]), self._tone(numbers)
            ),
            "p": u1 * i1 * power,
            "q1": u1 * i1 * np.sin(-_I_PARTS[0][2]),
        }

    def _levels(self, numbers: np.ndarray) -> np.ndarray:
        """Return the RMS of the fundamental voltage and current, which swing once a day."""
        swing = np.sin(2 * np.pi * numbers / FS / 86_400)
        levels = np.array([VOLTS * (1 - 0.02 * swing), AMPERES * (1 + 0.3 * swing)])
        for fault, inside in self._faults_at(numbers):
            levels[:, inside] *= VOLTAGE_EVENTS.get(fault.kind, 1)
            levels[1, inside] *= 1.5 if fault.kind == "load step" else 1
        return levels

    def _tone(self, numbers: np.ndarray) -> np.ndarray:
        loaded = [inside for fault, inside in self._faults_at(numbers) if fault.kind == "load step"]
        return _TONE_AMPERES * sum(loaded, np.zeros(len(numbers)))

    def _faults_at(self, numbers: np.ndarray) -> list[tuple[Fault, np.ndarray]]:
        low, high = numbers.min(), numbers.max()
        return [
            (fault, (numbers >= fault.first) & (numbers < fault.stop))
            for fault in self.faults
            if fault.first <= high and fault.stop > low
        ]
