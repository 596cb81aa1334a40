"""Notice a run that gave no index at all, so that it does not end as a success."""

import numpy as np

from pqiflow.errors import PqiflowError
from pqiflow.frames import Table
from pqiflow.node import Sink

_NOT_MEASURED = ("time", "start", "end", "quality", "flagged")
# Every graph that has indices gives a row in this time. A graph may also give events alone.
_FIRST_ROW_S = 2.0


class IndexCheck(Sink):
    """Watch the result tables for one defined index."""

    def prepare(self) -> None:
        self._has_rows = self._has_index = False

    def process(self, frame: Table) -> None:
        if frame.name == "indices" and frame.rows and not self._has_index:
            self._has_rows = True
            self._has_index = any(
                values.dtype.kind in "fiu" and np.isfinite(values).any()
                for name, values in frame.columns.items()
                if name not in _NOT_MEASURED and "energy" not in name  # a counter starts at 0
            )

    def confirm(self, received_s: float) -> None:
        """Raise an error if there was none. `received_s` is the signal that was analysed."""
        if self._has_index or (received_s >= _FIRST_ROW_S and not self._has_rows):
            return
        if not received_s:
            cause = "no samples came"
        elif self._has_rows:
            cause = "every row is empty. Check that the channels hold values, and not only NaN"
        else:
            cause = f"{received_s:.3g} s of signal is too short for this graph"
        raise PqiflowError(f"The run gave no index: {cause}.")
