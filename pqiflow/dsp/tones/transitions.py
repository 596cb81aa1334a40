"""The rows at a large, sharp step, which must hold the energy that the samples have there.

Rows stand for equal times, but a step falls anywhere between two. And a part of a cycle holds more
or less energy than its RMS says, above all with a decaying offset. In a short fault these errors
reach several per cent, so the rows within a quarter cycle of the step make up for them.
"""

from typing import NamedTuple

import numpy as np

from pqiflow.dsp.tones.model import Tones, time_scale
from pqiflow.frames import Complexes, Floats


def reach_s(f0: float) -> float:
    """Return how far from a step its rows lie: a quarter cycle, and safely under 5 ms."""
    return min(0.25 / f0, 0.0044 * time_scale(f0))


class Transition(NamedTuple):
    """A step at `time_s`, with the tones on either side."""

    time_s: float
    reach_s: float
    before: Tones
    after: Tones

    def rows(self, time_s: Floats, step_s: float, top: int, pairs: int) -> tuple[Complexes, Floats]:
        """Return the phasors of orders 0 to `top` in these rows, and the mean products they lack.

        They are shaped (rows, channels, orders) and (rows, channels, channels).
        The first `pairs` channels are voltages, each with a current.
        """
        # All rows in reach share the work, including those that another window gives.
        first, stop = np.ceil((self.time_s + np.array([-1, 1]) * self.reach_s) / step_s - 1e-5)
        before_s, after_s = (
            self.time_s - (first - 0.5) * step_s,
            (stop - 0.5) * step_s - self.time_s,
        )
        if min(before_s, after_s) < 0:
            before_s = after_s = self.reach_s
        share = after_s / (before_s + after_s)
        before, others_before = _mean_products(self.before, self.time_s - before_s / 2)
        after, others_after = _mean_products(self.after, self.time_s + after_s / 2)
        ripple = _ripple_energy(self.before, self.time_s) - _ripple_energy(self.after, self.time_s)
        wanted = (1 - share) * before + share * after + ripple / (before_s + after_s)
        squares = np.clip(
            wanted.diagonal(), *np.sort([before.diagonal(), after.diagonal()], axis=0)
        )

        # A mix of the two sides, scaled to that energy, but with no more fundamental than either.
        sides = np.array(
            [_order_phasors(tones, time_s, top) for tones in (self.before, self.after)]
        )
        phasors = (1 - share) * sides[0] + share * sides[1]
        gains = np.sqrt(squares / ((abs(phasors) ** 2).sum(axis=2) + 1e-300))
        most = abs(sides[..., 1]).max(axis=0) / (abs(phasors[..., 1]) + 1e-300)
        phasors *= np.minimum(gains, most)[:, :, None]

        held = (phasors @ phasors.conj().swapaxes(1, 2)).real
        lacking = np.zeros_like(held) + (1 - share) * others_before + share * others_after
        channels, u = np.arange(len(squares)), np.arange(pairs)
        lacking[:, channels, channels] += np.maximum(squares - held[:, channels, channels], 0)
        apparent = np.sqrt(squares[u] * squares[u + pairs])
        power = np.clip(wanted[u, u + pairs], -apparent, apparent)
        lacking[:, u, u + pairs] += power - held[:, u, u + pairs]
        return phasors, lacking


def _order_phasors(tones: Tones, time_s: Floats, top: int) -> Complexes:
    """Return the RMS phasors of orders 0 to `top`, shaped (instants, channels, orders)."""
    placing = (tones.orders[:, None] == np.arange(top + 1)) * complex(0.5**0.5)
    phasors = tones.analytic(time_s) @ placing
    phasors[:, :, 0] = phasors[:, :, 0].real * 2**0.5
    return np.asarray(phasors)


def _dc_and_phasors(tones: Tones, time_s: float) -> tuple[Floats, Complexes]:
    values = tones.analytic(np.array([time_s]))[0]
    return values[:, tones.orders == 0].real.sum(axis=1), values * (tones.orders != 0)


def _mean_products(tones: Tones, time_s: float) -> tuple[Floats, Floats]:
    """Return the mean product of every two channels: of DC and the harmonics, and of the others."""
    dc, values = _dc_and_phasors(tones, time_s)
    orders, others = values[:, ~tones.is_interharmonic], values[:, tones.is_interharmonic]
    return np.outer(dc, dc) + (orders @ orders.conj().T).real / 2, (
        others @ others.conj().T
    ).real / 2


def _ripple_energy(tones: Tones, time_s: float) -> Floats:
    """Return the integral up to `time_s` of the ripple in each product of DC and fundamental."""
    dc, values = _dc_and_phasors(tones, time_s)
    first = values[:, 1]
    mixed = np.outer(dc, first.imag)
    return np.asarray((mixed + mixed.T + np.outer(first, first).imag / 4) / (2 * np.pi * tones.f1))
