"""Each band's analytic signal (eq. 2), worked out only at the instants that are wanted.

A band holds positive frequencies alone, so its inverse DFT is the Hilbert pair already.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pqiflow.dsp.blas import one_thread
from pqiflow.dsp.unit_phasors import unit_phasors
from pqiflow.dsp.wavelets.bands import Bands, FilterBank
from pqiflow.dsp.wavelets.spectrum import Spectrum
from pqiflow.frames import Complexes, Floats


class Instants(NamedTuple):
    """Evenly spaced instants."""

    first_s: float
    step_s: float
    total: int

    @property
    def times_s(self) -> Floats:
        """Every instant."""
        return self.first_s + np.arange(self.total) * self.step_s

    def since(self, origin_s: float) -> "Instants":
        """Return them counted from `origin_s`, rounded so that equal ones compare equal."""
        return Instants(round((self.first_s - origin_s) * 1e9) / 1e9, self.step_s, self.total)


def analytic_signals(bands: Bands, spectrum: Spectrum, instants: Instants) -> Complexes:
    """Return each band's rotating RMS phasor, shaped (instants, channels, bands)."""
    channels, count, width = bands.phasors.shape
    inverse_dft, carriers = _transform(
        bands.bank, count, spectrum.bin_hz, instants.since(spectrum.start_s)
    )
    with one_thread():
        values = (inverse_dft @ bands.phasors.reshape(-1, width).T).reshape(-1, channels, count)
    values *= carriers
    return np.asarray(values)


@lru_cache(maxsize=128)  # three for each feeder in a process
def _transform(
    bank: FilterBank, count: int, bin_hz: float, instants: Instants
) -> tuple[Complexes, Complexes]:
    """Return the inverse DFT of a band at 0 Hz, and the carriers of the first bands."""
    width = bank.bins.shape[1]
    bins = np.concatenate([np.arange(width), bank.bins[:count, 0]])
    phasors = unit_phasors(instants.times_s[:, None] * bin_hz * bins)
    return phasors[:, :width], phasors[:, None, width:]
