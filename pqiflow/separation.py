"""`separate`: the waveform of each component of a recording."""

import fnmatch
import math
import numbers
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pqiflow.errors import PqiflowError, PqiflowWarning, nearest_choice
from pqiflow.frames import Floats
from pqiflow.graph.batch import Readable, as_readable, check_read_options, open_item
from pqiflow.graph.pipeline import Pipeline
from pqiflow.graph.plan import load_plan
from pqiflow.nodes._frames import Decomposition, Phasors
from pqiflow.nodes.method.hilbert import Hilbert
from pqiflow.nodes.transients.fallback import Fallback
from pqiflow.recording import BaseRecording
from pqiflow.settings import channel_rows
from pqiflow.sources.recording import Recording as RecordingSource

if TYPE_CHECKING:
    import pandas as pd

REST = "rest"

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
        self._each_piece(lambda piece: found.update(piece.names), rows_per_cycle=4)
        self.parts = [*_chosen(found, _listed(parts)), REST]

    def run(self, take: Callable[[range, Floats], object]) -> None:
        """Give `take` the next sample numbers, and their waves (samples, channels × parts)."""
        recording, span = self._recording, self.span
        place_of = {name: place for place, name in enumerate(self.parts)}

        def convert(piece: _Piece) -> None:
            first = round(piece.time[0] * recording.fs)
            samples = range(max(first, span.start), min(first + len(piece.time), span.stop))
            if not samples:
                return
            values = piece.waves[samples.start - first : samples.stop - first, self._rows]
            waves = np.zeros((len(samples), len(self._rows), len(self.parts)))
            for column, name in enumerate(piece.names):
                if name in place_of:
                    waves[:, :, place_of[name]] += values[:, :, column]
            recorded = recording.samples(samples.start, samples.stop).data[self._rows].T
            # Where nothing could be measured, the parts are unknown and all is left to the rest.
            waves[np.isnan(recorded) | np.isnan(values).any(axis=2)] = np.nan
            waves[:, :, -1] = recorded - np.nansum(waves, axis=2)
            take(samples, waves.reshape(len(samples), -1))

        # That is one row a sample, which is the most that the nodes give.
        self._each_piece(convert, rows_per_cycle=math.ceil(recording.fs / recording.f0))

    def _each_piece(self, take: Callable[["_Piece"], object], *, rows_per_cycle: int) -> None:
        """Run the default graph, and give `take` the pieces that touch the span, in order."""
        recording, span = self._recording, self.span
        cycle = recording.fs / recording.f0
        source = RecordingSource(
            recording=recording,
            first_sample=max(0, span.start - round(_CYCLES_BEFORE * cycle)),
            stop_sample=min(recording.length, span.stop + round(_CYCLES_AFTER * cycle)),
        )
        plan = load_plan(harmonics=self._harmonics).leading_to(["fsdwt"])
        pipeline = Pipeline(plan, source=source)
        from_s, until_s = span.start / recording.fs, span.stop / recording.fs
        frames = pipeline.nodes["fsdwt"].filter(
            lambda frame: frame.window.span_s[1] > from_s and frame.window.span_s[0] < until_s
        )
        smooth = frames.filter(lambda frame: frame._transition is None)
        phasors = Fallback(Hilbert(smooth, rows_per_cycle=rows_per_cycle))
        at_steps = frames.map(_pieces_at_step, rows_per_cycle).flatten()
        sink = phasors.map(_piece_of).union(at_steps).sink(take)
        try:
            pipeline.run(stop=threading.Event())  # so that Ctrl-C gives no partial result
        finally:
            sink.destroy()


class _Piece(NamedTuple):
    """The waveforms of some parts, shaped (instants, channels, parts). A name may repeat."""

    time: Floats
    names: list[str]
    waves: Floats


def _piece_of(frame: Phasors) -> _Piece:
    peak_over_rms = np.where(frame.orders == 0, 1, math.sqrt(2))
    return _Piece(frame.time, frame._names(), frame.values.real * peak_over_rms)


def _pieces_at_step(frame: Decomposition, rows_per_cycle: int) -> list[_Piece]:
    """Return each side's tones up to a large step. The indices mix the two sides there."""
    if (step := frame._transition) is None:
        return []
    time, pieces = frame.window._row_times(rows_per_cycle)[0], []
    for tones, side in ((step.before, time < step.time_s), (step.after, time >= step.time_s)):
        listed = tones.hz < (frame._top_order + 0.5) * tones.f1
        listed &= ~tones.is_interharmonic | (tones.tracks > 0)
        names = [
            f"ih{track}" if order < 0 else f"h{order}" if order else "dc"
            for order, track in zip(tones.orders[listed], tones.tracks[listed], strict=True)
        ]
        if side.any():
            pieces.append(_Piece(time[side], names, tones.analytic(time[side], listed).real))
    return pieces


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
