"""`separate`: the waveform of each component of a recording."""

import fnmatch
import math
import numbers
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pqiflow.errors import PqiflowError, PqiflowWarning, nearest_choice
from pqiflow.frames import Floats
from pqiflow.graph.batch import Readable, as_readable, check_read_options, open_item
from pqiflow.graph.pipeline import Pipeline
from pqiflow.graph.plan import load_plan
from pqiflow.nodes._frames import Phasors
from pqiflow.recording import BaseRecording
from pqiflow.settings import channel_rows
from pqiflow.sources.recording import Recording as RecordingSource

if TYPE_CHECKING:
    import pandas as pd

REST = "rest"

_LAST_NODE = "fallback"  # of the default graph, the last that gives phasors
# The tracker learns the tones from the signal before a span, and a window reaches beyond it.
_CYCLES_BEFORE, _CYCLES_AFTER = 300, 50
_LARGEST_TABLE_GB = 4


def separate(
    recording: Readable,
    *,
    parts: Sequence[str] | str | None = None,
    channels: Sequence[str] | str | None = None,
    start_s: float = 0.0,
    stop_s: float | None = None,
    harmonics: int | None = None,
    read_options: Mapping[str, Any] | None = None,
) -> "pd.DataFrame":
    """Split a recording into the waveforms of its components (the paper's section III-C).

    Args:
        recording: a `Recording`, or the path of one.
        parts: the parts to keep, such as `["h1", "h5", "ih*"]`. By default all are kept.
        channels: the channels to keep: `u`, `i` or names such as `ia`. By default all are kept.
        start_s, stop_s: the span to keep, in seconds from the first sample.
        harmonics: the highest order. The default is 50.
        read_options: keywords of `read`, if `recording` is a path.

    Returns:
        A DataFrame indexed by `time`, with one row for each sample and columns (channel, part).
        The parts are `dc`, the harmonics `h1`, `h2`, …, the interharmonics `ih1`, `ih2`, … by
        track, and `rest`. The last holds what the others leave, so they add up to the samples.

    >>> import pqiflow
    >>> recording = pqiflow.simulate("steady", duration=1)
    >>> waves = pqiflow.separate(recording, parts=["h1", "h5", "ih*"])
    >>> waves["ua"].std().round(1).to_dict()
    {'h1': 230.0, 'h5': 7.0, 'ih1': 1.5, 'rest': 5.1}
    """
    import pandas as pd

    item = as_readable(recording)
    if read_options:
        check_read_options(read_options, [item])
    opened = open_item(item, read_options or {})
    if opened is not item:
        for note in opened.warnings:
            warnings.warn(note, PqiflowWarning, stacklevel=2)
    work = Separation(opened, parts, channels, start_s, stop_s, harmonics)
    columns = pd.MultiIndex.from_product([work.channels, work.parts], names=["channel", "part"])
    if (size_gb := 8e-9 * len(work.span) * len(columns)) > _LARGEST_TABLE_GB:
        raise PqiflowError(
            f"The waveforms would take {size_gb:.3g} GB, and the limit is {_LARGEST_TABLE_GB} GB. "
            "Keep fewer parts or channels, or a shorter span. `pqiflow separate` has no limit."
        )
    table = np.full((len(work.span), len(columns)), np.nan)

    def keep(samples: range, waves: Floats) -> None:
        table[samples.start - work.span.start : samples.stop - work.span.start] = waves

    work.run(keep)
    time = pd.Index(np.arange(work.span.start, work.span.stop) / opened.fs, name="time")
    return pd.DataFrame(table, index=time, columns=columns, copy=False)


class Separation:
    """The work on one recording. A first, quick pass finds which parts there are."""

    def __init__(
        self,
        recording: BaseRecording,
        parts: Sequence[str] | str | None,
        channels: Sequence[str] | str | None,
        start_s: float,
        stop_s: float | None,
        harmonics: int | None,
    ) -> None:
        self._recording, self._harmonics = recording, harmonics
        self.span = _samples_between(recording, start_s, stop_s)
        self._rows = channel_rows(_listed(channels), recording.supply.channels)
        self.channels = [recording.supply.channels[row] for row in self._rows]
        found: set[str] = set()
        self._each_frame(lambda frame: found.update(frame._names()), rows_per_cycle=4)
        self.parts = [*_chosen(found, _listed(parts)), REST]

    def run(self, take: Callable[[range, Floats], object]) -> None:
        """Give `take` the next sample numbers, and their waves (samples, channels × parts)."""
        recording, span = self._recording, self.span
        place_of = {name: place for place, name in enumerate(self.parts)}

        def convert(frame: Phasors) -> None:
            first = round(frame.time[0] * recording.fs)
            samples = range(max(first, span.start), min(first + len(frame.time), span.stop))
            if not samples:
                return
            values = frame.values[samples.start - first : samples.stop - first, self._rows].real
            waves = np.zeros((len(samples), len(self._rows), len(self.parts)))
            for column, name in enumerate(frame._names()):
                if name in place_of:
                    peak_over_rms = 1 if name == "dc" else math.sqrt(2)
                    waves[:, :, place_of[name]] += peak_over_rms * values[:, :, column]
            recorded = recording.samples(samples.start, samples.stop).data[self._rows].T
            # Where nothing could be measured, the parts are unknown and all is left to the rest.
            waves[np.isnan(recorded) | np.isnan(values).any(axis=2)] = np.nan
            waves[:, :, -1] = recorded - np.nansum(waves, axis=2)
            take(samples, waves.reshape(len(samples), -1))

        # The node gives at most one row a sample.
        self._each_frame(convert, rows_per_cycle=math.ceil(recording.fs / recording.f0))

    def _each_frame(self, take: Callable[[Phasors], object], *, rows_per_cycle: int) -> None:
        """Run the default graph, and give `take` the phasors that touch the span."""
        recording, span = self._recording, self.span
        cycle = recording.fs / recording.f0
        source = RecordingSource(
            recording=recording,
            first_sample=max(0, span.start - round(_CYCLES_BEFORE * cycle)),
            stop_sample=min(recording.length, span.stop + round(_CYCLES_AFTER * cycle)),
        )
        overrides = {"hilbert.rows_per_cycle": rows_per_cycle}
        plan = load_plan(harmonics=self._harmonics, overrides=overrides).leading_to([_LAST_NODE])
        pipeline = Pipeline(plan, source=source)
        from_s, until_s = (span.start - cycle) / recording.fs, (span.stop + cycle) / recording.fs
        sink = pipeline.nodes[_LAST_NODE].sink(
            lambda frame: frame.time[-1] >= from_s and frame.time[0] <= until_s and take(frame)
        )
        try:
            pipeline.run(stop=threading.Event())  # so that Ctrl-C gives no partial result
        finally:
            sink.destroy()


def _listed(names: Sequence[str] | str | None) -> list[str] | None:
    if names is None:
        return None
    listed = list(names) if isinstance(names, list | tuple) else [names]
    if not listed or not all(isinstance(name, str) for name in listed):
        raise PqiflowError(f"Give parts and channels by name, such as 'h5' or 'ia', not {names!r}.")
    return [str(name) for name in listed]


def _samples_between(recording: BaseRecording, start_s: float, stop_s: float | None) -> range:
    edges_s = [start_s, math.inf if stop_s is None else stop_s]
    if all(isinstance(edge, numbers.Real) for edge in edges_s) and 0 <= edges_s[0] < edges_s[1]:
        edges = (min(edge * recording.fs - 1e-6, recording.length) for edge in edges_s)
        if span := range(*map(math.ceil, edges)):
            return span
    raise PqiflowError(
        f"The span from {start_s!r} s to {'the end' if stop_s is None else f'{stop_s!r} s'} holds "
        f"no sample. The recording lasts from 0 s to {recording.duration:g} s."
    )


def _chosen(found: set[str], patterns: list[str] | None) -> list[str]:
    """Return the parts that the patterns pick: DC, the harmonics, and then the interharmonics."""
    names = sorted(found, key=lambda name: (name[0], len(name), name))
    if patterns is None:
        return names
    for pattern in set(patterns) - found - {REST}:
        if "*" not in pattern:
            raise PqiflowError(f"There is no part {pattern!r}. {nearest_choice(pattern, names)}")
    return [name for name in names if any(fnmatch.fnmatchcase(name, one) for one in patterns)]
