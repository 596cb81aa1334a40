"""The `sensor_correction` node."""

import warnings

import numpy as np

from pqiflow.dsp import fir
from pqiflow.errors import PqiflowError, PqiflowWarning
from pqiflow.frames import Floats, Supply
from pqiflow.nodes.basic._filtering import FirNode
from pqiflow.settings import setting

_TOLERANCE = 0.002  # of the corrected phasor, at the table's own frequencies
_MOST_ROWS = 2000


class SensorCorrection(FirNode, name="sensor_correction"):
    """Undo the error of a sensor, from a table of its gain and phase against frequency.

    Each row is [frequency in Hz, gain, phase in degrees]. The gain is the sensor's reading divided
    by the true value, and the phase is positive where the reading leads. Both follow a straight
    line between the rows, and stay constant outside the table.
    """

    channels: list[str] = setting(description="the sensor's channels: u, i or names such as ia")
    response: list[list[float]] = setting(description="rows of [Hz, gain, degrees]")
    length_s: float = setting(
        0.4, "length of the filter; a longer one is more exact", unit="s", minimum=0.01, maximum=20
    )

    def prepare(self) -> None:
        super().prepare()
        if not 0 < len(self.response) <= _MOST_ROWS or any(len(row) != 3 for row in self.response):
            raise PqiflowError(
                f"response needs 1 to {_MOST_ROWS} rows of [Hz, gain, degrees], "
                "such as [[50, 0.998, 0.3], [2500, 0.97, -4]]."
            )
        self._table = np.array(self.response).T
        hz, gain, _ = self._table
        if not np.isfinite(self._table).all() or (gain <= 0).any():
            raise PqiflowError("in response, every value must be finite and every gain above 0.")
        if hz[0] < 0 or (np.diff(hz) <= 0).any():
            raise PqiflowError("the frequencies in response must rise, from 0 Hz or more.")

    def _taps_for(self, supply: Supply) -> Floats:
        hz, gain, phase_deg = self._table
        taps = fir.inverse_taps(hz, gain, phase_deg, length_s=self.length_s, fs=supply.fs)
        # No filter can shift the phase at 0 Hz or at half the sample rate.
        hz, gain, phase_deg = self._table[:, (hz > 0) & (hz < 0.49 * supply.fs)]
        sensor = gain * np.exp(1j * np.radians(phase_deg))
        errors = abs(sensor * fir.response(taps, hz, fs=supply.fs) - 1)
        if errors.max(initial=0) > _TOLERANCE:
            warnings.warn(
                f"Node {self.name!r} leaves an error of {100 * errors.max():.2g} % at "
                f"{hz[errors.argmax()]:g} Hz, where the response bends. Raise its length_s.",
                PqiflowWarning,
                stacklevel=1,
            )
        return taps
