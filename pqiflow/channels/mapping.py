"""A choice of channels, and the arithmetic that follows from it."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from pqiflow.dsp.three_wire import line_currents, star_voltages
from pqiflow.frames import Floats, Supply


@dataclass(frozen=True, kw_only=True)
class ChannelMap:
    """Which channels are the voltages and currents, and how they become V and A.

    `columns`, `names`, `factors` and `delays_s` list the voltages, the currents, then the neutral.
    """

    columns: tuple[int, ...]
    names: tuple[str, ...]
    factors: tuple[float, ...]
    delays_s: tuple[float, ...]
    voltages: int
    currents: int
    wiring: str
    line_pairs: tuple[str, ...] = ()
    unmeasured_line: int = 1  # where two currents stand for three
    warnings: tuple[str, ...] = ()

    def supply(self, *, fs: float, f0: float, start_time: datetime | None = None) -> Supply:
        """Describe the stream that `convert` gives."""
        u, i = list(self.names[: self.voltages]), list(self.names[self.voltages :])
        if self.line_pairs:
            u = [f"{line} from {', '.join(u)}" for line in ("ua", "ub", "uc")]
        if self.wiring == "3p3w" and self.currents == 2:
            i.insert(self.unmeasured_line, f"-({i[0]} + {i[1]})")
        return Supply(
            fs=fs,
            f0=f0,
            wiring=self.wiring,
            has_voltage=self.voltages > 0,
            has_current=self.currents > 0,
            has_neutral=len(self.columns) > self.voltages + self.currents,
            start_time=start_time,
            labels=(*u, *i),
        )

    def apply(self, raw: Floats) -> Floats:
        """Turn a block with a row for every channel of the source into a supply's rows."""
        return self.convert(np.asarray(raw)[list(self.columns)])

    def convert(self, chosen: Floats) -> Floats:
        """Turn a block with a row for each of `columns` into a supply's rows. Delays stay in."""
        with np.errstate(over="ignore", invalid="ignore"):
            data = chosen * np.array(self.factors)[:, None]
            if not np.isfinite(data.sum()):
                data[np.isinf(data)] = np.nan
            if self.wiring != "3p3w":
                return data
            u, i = data[: self.voltages], data[self.voltages :]
            u = star_voltages(u, self.line_pairs) if len(u) else u
            return np.concatenate([u, line_currents(i, self.unmeasured_line)]) if len(i) else u
