"""The rows at a large, sharp step, which must hold the energy that the samples have there.

Rows stand for equal times, but a step falls anywhere between two. And a part of a cycle holds more
or less energy than its RMS says, above all with a decaying offset. In a short fault these errors
reach several per cent, so the rows within a quarter cycle of the step make up for them.
"""

from typing import NamedTuple

import numpy as np

from pqiflow.dsp.tones.model import Tones
from pqiflow.frames import Complexes, Floats

REACH_CYCLES = 0.22  # a little under a quarter, as the step's place is not exact


class Transition(NamedTuple):
    """A step at `time_s`, with the tones on either side."""

    time_s: float
    reach_s: float
    before: Tones
    after: Tones

    def rows(self, time_s: Floats, step_s: float, top: int) -> tuple[Complexes, Floats]:
        """Return the phasors of orders 0 to `top` in these rows, and the mean products they lack.

        The phasors are shaped (rows, channels, orders), and the products (channels, channels).
        """
        # All rows in reach share the work, including those that another window gives.
        first, stop = np.ceil((self.time_s + np.array([-1, 1]) * self.reach_s) / step_s - 1e-5)
        spans_s = self.time_s - (first - 0.5) * step_s, (stop - 0.5) * step_s - self.time_s
        if min(spans_s) < 0:
            spans_s = self.reach_s, self.reach_s
        share = spans_s[1] / sum(spans_s)
        before, after = (
            _mean_products(tones, self.time_s + sign * span_s / 2)
            for tones, sign, span_s in zip((self.before, self.after), (-1, 1), spans_s, strict=True)
        )
        ripple = _ripple_energy(self.before, self.time_s) - _ripple_energy(self.after, self.time_s)
        products = (1 - share) * before + share * after + ripple / sum(spans_s)
        products = _between(products, before, after)

        phasors = (1 - share) * order_phasors(self.before, time_s, top)
        phasors += share * order_phasors(self.after, time_s, top)
        squares = (abs(phasors) ** 2).sum(axis=2).max(axis=0)
        phasors *= np.sqrt(np.minimum(1, products.diagonal() / (squares + 1e-300)))[:, None]
        return phasors, products


def order_phasors(tones: Tones, time_s: Floats, top: int) -> Complexes:
    """Return the RMS phasors of orders 0 to `top`, shaped (instants, channels, orders)."""
    placing = (tones.orders[:, None] == np.arange(top + 1)) * complex(0.5**0.5)
    phasors = tones.analytic(time_s) @ placing
    phasors[:, :, 0] = phasors[:, :, 0].real * 2**0.5
    return np.asarray(phasors)


def _dc_and_phasors(tones: Tones, time_s: float) -> tuple[Floats, Complexes]:
    values = tones.analytic(np.array([time_s]))[0]
    return values[:, tones.orders == 0].real.sum(axis=1), values * (tones.orders != 0)


def _mean_products(tones: Tones, time_s: float) -> Floats:
    dc, values = _dc_and_phasors(tones, time_s)
    return np.asarray(np.outer(dc, dc) + (values @ values.conj().T).real / 2)


def _ripple_energy(tones: Tones, time_s: float) -> Floats:
    """Return the integral up to `time_s` of the ripple in each product of DC and fundamental."""
    dc, values = _dc_and_phasors(tones, time_s)
    first = values[:, 1]
    mixed = np.outer(dc, first.imag)
    return np.asarray((mixed + mixed.T + np.outer(first, first).imag / 4) / (2 * np.pi * tones.f1))


def _between(products: Floats, before: Floats, after: Floats) -> Floats:
    """Return the nearest products that signals can have, with each RMS between the two sides'."""
    low, high = np.sort([before.diagonal(), after.diagonal()], axis=0)
    scales = np.sqrt(high) + 1e-150
    weights, vectors = np.linalg.eigh(products / np.outer(scales, scales))
    possible = (vectors * weights.clip(1e-9)) @ vectors.T
    scales = np.sqrt(products.diagonal().clip(low, high) / possible.diagonal())
    return np.asarray(possible * np.outer(scales, scales))
