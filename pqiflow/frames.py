"""The frames that enter and leave a graph: samples go in, tables come out."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pqiflow.errors import PqiflowError, nearest_choice

if TYPE_CHECKING:
    import pandas as pd

Floats = NDArray[np.floating[Any]]
Columns = dict[str, NDArray[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]

PHASES_OF_WIRING = {"1p2w": 1, "1p3w": 2, "3p3w": 3, "3p4w": 3}
LOWEST_F0_HZ, HIGHEST_F0_HZ = 10, 1000

COMPONENT_COLUMNS = ("time", "channel", "kind", "order", "frequency", "rms", "phase")
EVENT_COLUMNS = ("start", "end", "kind", "channel", "value", "percent")


def check_nominal_frequency(f0: Any) -> float:
    """Return `f0` as a float, if it is a nominal frequency that can be analysed."""
    if isinstance(f0, np.ndarray) and f0.size == 1:
        f0 = f0.item()
    if not isinstance(f0, numbers.Real) or not LOWEST_F0_HZ <= float(f0) <= HIGHEST_F0_HZ:
        raise PqiflowError(
            f"f0 is the nominal frequency, from {LOWEST_F0_HZ} to {HIGHEST_F0_HZ} Hz, not {f0!r}."
        )
    return float(f0)


@dataclass(frozen=True, kw_only=True)
class Supply:
    """What stays the same along a stream.

    Channels come in a fixed order: one voltage a phase, then one current a phase if there are
    any, then the neutral current if it was recorded. Voltages are to neutral, which in a
    three-wire system is the virtual star point. A current clamp alone gives no voltages.

    Example:
        >>> supply = Supply(fs=6400, f0=50, wiring="3p4w", has_current=False)
        >>> supply.phases, supply.channels
        (3, ('ua', 'ub', 'uc'))
    """

    fs: float
    f0: float
    wiring: str
    has_voltage: bool = True
    has_current: bool = True
    has_neutral: bool = False
    start_time: datetime | None = None  # clock time of sample 0
    labels: tuple[str, ...] = ()  # the source's own channel names, for display
    name: str = ""  # tells feeders, or compared graphs, apart

    def __post_init__(self) -> None:
        if self.wiring not in PHASES_OF_WIRING:
            hint = nearest_choice(self.wiring, PHASES_OF_WIRING)
            raise PqiflowError(f"{self.wiring!r} is not a wiring. {hint}")
        check_nominal_frequency(self.f0)
        if not 0 < self.fs < np.inf:
            raise PqiflowError(f"fs must be a positive rate in Hz, not {self.fs!r}.")
        if not (self.has_voltage or self.has_current):
            raise PqiflowError("A supply needs voltages, currents or both.")

    @property
    def phases(self) -> int:
        """How many phases the wiring has."""
        return PHASES_OF_WIRING[self.wiring]

    @cached_property
    def channels(self) -> tuple[str, ...]:
        """The names in result tables: `u`, `i`, or `ua`, `ub`, `uc`, `ia`, `ib`, `ic`, `in`."""
        letters = "abc"[: self.phases] if self.phases > 1 else [""]
        kinds = "u" * self.has_voltage + "i" * self.has_current
        names = tuple(kind + letter for kind in kinds for letter in letters)
        return (*names, "in") if self.has_neutral else names


@dataclass(frozen=True, eq=False)
class Frame:
    """The base of all that flows along an edge. Branches share a frame, so it is read-only."""

    supply: Supply

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if type(value) is np.ndarray:
                value.setflags(write=False)


@dataclass(frozen=True, eq=False)
class Samples(Frame):
    """A block of samples in V and A, shaped (channels, samples).

    Blocks follow one another without holes: a missing sample is NaN. `start` counts samples from
    time 0, and need not be 0 in the first block.

    Example:
        >>> supply = Supply(fs=1000, f0=50, wiring="1p2w")
        >>> block = Samples(supply, start=500, data=[[0.0, 100.5], [0.0, 4.4]])
        >>> block.stop, block.time.tolist()
        (502, [0.5, 0.501])
    """

    start: int
    data: Floats

    def __post_init__(self) -> None:
        # A view, so that the caller's own array stays writable.
        object.__setattr__(self, "data", np.asarray(self.data, dtype=float).view())
        channels = self.supply.channels
        if self.data.ndim != 2 or len(self.data) != len(channels):
            raise PqiflowError(
                f"Samples need one row for each of {', '.join(channels)}, "
                f"but the data is shaped {self.data.shape}."
            )
        super().__post_init__()

    @property
    def stop(self) -> int:
        """The number of the sample after the last."""
        return self.start + self.data.shape[1]

    @property
    def time(self) -> Floats:
        """The instant of each sample, in seconds."""
        return np.arange(self.start, self.stop) / self.supply.fs


@dataclass(frozen=True, eq=False)
class Table(Frame):
    """The next rows of the result table `name`: `indices`, `components`, `events` or another.

    Columns are equally long, and the same in every frame of one table. Times are in seconds from
    sample 0.

    Example:
        >>> import numpy as np
        >>> supply = Supply(fs=6400, f0=50, wiring="1p2w")
        >>> table = Table(supply, "peaks", {"time": np.array([0.1]), "u": np.array([325.0])})
        >>> table.rows, table["u"].tolist()
        (1, [325.0])
        >>> table.to_pandas()
           time      u
        0   0.1  325.0
    """

    name: str
    columns: Mapping[str, NDArray[Any]]

    def __post_init__(self) -> None:
        # Events from all nodes go into one file, so they must all have the same columns.
        if self.name == "events" and "value" in self.columns and "percent" not in self.columns:
            unknown = np.full(self.rows, np.nan)
            object.__setattr__(self, "columns", {**self.columns, "percent": unknown})
        for column in self.columns.values():
            column.setflags(write=False)

    def __getitem__(self, column: str) -> NDArray[Any]:
        return self.columns[column]

    @property
    def rows(self) -> int:
        """How many rows the frame holds."""
        return len(next(iter(self.columns.values())))

    def to_pandas(self) -> "pd.DataFrame":
        """Return a copy of the rows as a DataFrame."""
        import pandas as pd

        return pd.DataFrame(dict(self.columns))


def event_table(supply: Supply, events: Sequence[tuple[Any, ...]]) -> Table:
    """Return the `events` table for rows of (start, end, kind, channel, value).

    A row may end in a sixth item, the value in percent of the nominal voltage.
    """
    rows = [(*event, np.nan) for event in events]
    columns = {
        name: np.array([row[at] for row in rows], object if name in ("kind", "channel") else float)
        for at, name in enumerate(EVENT_COLUMNS)
    }
    return Table(supply, "events", columns)
