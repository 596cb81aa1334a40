"""Each band's analytic signal (eq. 2), worked out only at the instants that are wanted.

A band holds positive frequencies alone, so its inverse DFT is the Hilbert pair already.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pqiflow.dsp.unit_phasors import unit_phasors
from pqiflow.dsp.wavelets.bands import Bands, FilterBank
from pqiflow.dsp.wavelets.spectrum import Spectrum
from pqiflow.frames import Complexes


class Instants(NamedTuple):
    """Evenly spaced instants."""

    first_s: float
    step_s: float
    total: int

    def since(self, origin_s: float) -> "Instants":
        """Return them counted from `origin_s`, rounded so that equal ones compare equal."""
        return Instants(_rounded(self.first_s - origin_s), self.step_s, self.total)


def envelopes(
    bands: Bands,
    spectrum: Spectrum,
    instants: Instants,
    reference_s: float,
    out: Complexes | None = None,
) -> Complexes:
    """Return each band's phasor, shaped (instants, channels, bands).

    The band's own carrier, which has phase 0 at `reference_s`, is divided out.
    """
    channels, count, width = bands.phasors.shape
    inverse_dft, carriers = _transform(
        bands.bank,
        count,
        spectrum.bin_hz,
        instants.since(spectrum.start_s),
        _rounded(reference_s - spectrum.start_s),
    )
    values = (inverse_dft @ bands.phasors.reshape(-1, width).T).reshape(-1, channels, count)
    return np.asarray(np.multiply(values, carriers, out=out))


def _rounded(time_s: float) -> float:
    return round(time_s * 1e9) / 1e9


@lru_cache(maxsize=128)  # three for each feeder in a process
def _transform(
    bank: FilterBank, count: int, bin_hz: float, instants: Instants, reference_s: float
) -> tuple[Complexes, Complexes]:
    """Return the inverse DFT of a band at 0 Hz, and the turn from there to the first bands."""
    time_s = (instants.first_s + np.arange(instants.total) * instants.step_s)[:, None]
    centres_hz, width = bank.centres_hz[:count], bank.bins.shape[1]
    hz = np.concatenate([np.arange(width) * bin_hz, bank.bins[:count, 0] * bin_hz - centres_hz])
    turns = time_s * hz
    turns[:, width:] += centres_hz * reference_s % 1
    phasors = unit_phasors(turns)
    return phasors[:, :width], phasors[:, None, width:]
