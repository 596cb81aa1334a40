"""A scope: what each stage of the method has made, over time and over frequency."""

from collections.abc import Mapping
from itertools import cycle
from typing import ClassVar, NamedTuple

import numpy as np
from bokeh.models import (
    CustomJSTickFormatter,
    LayoutDOM,
    Range1d,
    Row,
)
from bokeh.plotting import figure

from pqiflow.frames import Floats
from pqiflow.nodes._frames import Phasors
from pqiflow.screens import wording
from pqiflow.screens.plots.base import RESETS, Plot, View, empty_source
from pqiflow.screens.series import Series
from pqiflow.screens.stages import Shown

_MOST_TRACES = 5
_MOST_POINTS = 2600  # in a trace
_DECADES = 3  # that a spectrum's trace spans
_TRACE_HEIGHT = 0.72  # the rest of a trace's lane is for its label
_WORTH_ROOM = 0.01  # of a spectrum's largest line; the axis grows to take in a line this large
_MOST_IN_A_COLUMN = 3
_HANN_LINES = 1.5  # the window's noise bandwidth


class _Trace(NamedTuple):
    label: str
    x: Floats
    y: Floats  # from 0 to 1


class _Panel:
    """A figure of traces, one above the other, each to its own scale."""

    def __init__(self, plot: Plot, name: str, unit: str) -> None:
        palette = plot.canvas.palette
        self._colours = palette.b, palette.tone, palette.c, palette.a, palette.text
        self._source = empty_source("x", "y", "top", "right", "label", "colour", name=name)
        self.figure: figure = plot.add_figure(
            " ", x_range=Range1d(tags=[RESETS]), y_range=Range1d()
        )
        self.figure.update(min_border_left=14, min_border_right=22)
        self.figure.yaxis.visible = self.figure.ygrid.visible = False
        self.figure.xaxis.formatter = CustomJSTickFormatter(
            code=f"return `${{+tick.toFixed(3)}} {unit}`"
        )
        self.figure.xaxis.ticker.desired_num_ticks = 4
        self.figure.multi_line("x", "y", color="colour", source=self._source)
        font: dict[str, object] = {"text_font_size": "10px", "text_baseline": "top"}
        font |= {"background_fill_color": palette.card, "background_fill_alpha": 0.8}
        font |= {"text_align": "right"}
        self.figure.text("right", "top", "label", color="colour", source=self._source, **font)

    def show(self, title: str, traces: list[_Trace], span: tuple[float, float]) -> None:
        """Draw the traces. The user's zoom stays until `span` changes."""
        self.figure.title.text.text = title
        axis = self.figure.x_range
        if span != (axis.reset_start, axis.reset_end):
            axis.update(start=span[0], end=span[1], reset_start=span[0], reset_end=span[1])
        self.figure.y_range.update(start=-max(len(traces), 1), end=0)
        lanes = list(enumerate(traces))
        self._source.data = {
            "x": [trace.x.astype(np.float32) for trace in traces],
            "y": [(_TRACE_HEIGHT * t.y - lane - 0.98).astype(np.float32) for lane, t in lanes],
            "top": [-lane for lane, _ in lanes],
            "right": [span[1]] * len(traces),
            "label": [trace.label for trace in traces],
            "colour": [colour for _, colour in zip(traces, cycle(self._colours))],
        }


class Stages(Plot):
    """For each wire, the waveforms and the spectra of its latest frame, in one channel."""

    title = "Stages"
    with_waveforms: ClassVar[bool] = True
    with_spectra: ClassVar[bool] = True

    def build(self) -> None:
        self._names = self.canvas.history.stages.names
        self._waveforms = [
            _Panel(self, "stage waveforms", "ms") for _ in self._names if self.with_waveforms
        ]
        self._spectra = [
            _Panel(self, "stage spectra", "Hz") for _ in self._names if self.with_spectra
        ]
        self._drawn: dict[int, tuple[Shown, str]] = {}

    def layout(self) -> list[LayoutDOM]:
        across = 1 if len(self._names) <= _MOST_IN_A_COLUMN else 2
        rows: list[list[figure]] = [[] for _ in self._names[::across]]
        for wire in range(len(self._names)):
            panels = self._waveforms[wire : wire + 1] + self._spectra[wire : wire + 1]
            rows[wire // across] += [panel.figure for panel in panels]
        return [Row(children=row, sizing_mode="stretch_both") for row in rows]

    def draw(self, view: View) -> str:
        frames = dict(self.canvas.history.stages.frames)
        for wire, frame in frames.items():
            if self._drawn.get(wire) != (frame, view.channel):
                self._drawn[wire] = frame, view.channel
                channels = frame.supply.channels
                channel = view.channel if view.channel in channels else channels[0]
                if self.with_waveforms:
                    self._draw_waveforms(wire, frame, channel)
                if self.with_spectra:
                    self._draw_spectra(wire, frame, channel)
        if not frames:
            return "no frames yet"
        start = self.canvas.instant(min(frame.time[0] for frame in frames.values()))
        spectra = f", and a spectrum spans {20 * _DECADES} dB" if self.with_spectra else ""
        return f"from {start} · each trace has its own scale{spectra}"

    def _draw_waveforms(self, wire: int, frame: Shown, channel: str) -> None:
        row, unit = frame.supply.channels.index(channel), _unit(channel)
        waves = {name: values[row] for name, values in frame.waveforms().items()}
        time_ms = 1000 * (frame.time - frame.time[0])
        traces = []
        for name, peak in _strongest(waves).items():
            x, y = _thinned(time_ms, waves[name] / (peak or 1))
            if isinstance(frame, Phasors):
                traces.append(_Trace(f"{name}: up to {wording.quantity(peak, unit)} RMS", x, y))
            else:
                traces.append(_Trace(f"{name}: ±{wording.quantity(peak, unit)}", x, (y + 1) / 2))
        title = f"{self._names[wire]}: {channel}{_left_out(waves)}"
        self._waveforms[wire].show(title, traces, (0, max(round(time_ms[-1]), 1)))

    def _draw_spectra(self, wire: int, frame: Shown, channel: str) -> None:
        row, unit, f0 = frame.supply.channels.index(channel), _unit(channel), frame.supply.f0
        spectra = {name: (hz, rms[row]) for name, (hz, rms) in frame.spectra().items()}
        traces, needed_hz = [], [0.0]
        for name, peak in _strongest({name: rms for name, (_, rms) in spectra.items()}).items():
            hz, rms = spectra[name]
            share = np.nan_to_num(rms / (peak or 1))
            level = 1 + np.log10(np.maximum(share, 10.0**-_DECADES)) / _DECADES
            if isinstance(frame, Phasors):  # single lines, and no curve through them
                x, y = hz.repeat(3), np.column_stack([0 * level, level, 0 * level]).ravel()
                tone_hz, tone_rms = hz[share.argmax()], peak
            else:
                x, y = _thinned(hz, level)
                tone_hz, tone_rms = _strongest_tone(hz, rms, _padding(frame, hz))
            label = f"{name}: {wording.quantity(tone_rms, unit)} at {tone_hz:z.1f} Hz".replace(
                "-", "−"
            )
            traces.append(_Trace(label, x, y))
            if name != "rest":  # which is mostly noise, at all frequencies
                needed_hz += hz[share > _WORTH_ROOM].tolist()
        # Round ends, so that the axis does not move with every frame.
        step_hz = 5 * f0
        start_hz = min(step_hz * np.floor(min(needed_hz) / step_hz), -f0 / 5)
        end_hz = 2 * step_hz * 2 ** np.ceil(np.log2(max(max(needed_hz) / (2 * step_hz), 1)))
        panel = self._spectra[wire]
        title = "spectrum" if self.with_waveforms else f"{self._names[wire]}: {channel}"
        panel.show(title + _left_out(spectra), traces, (start_hz, end_hz))


class StageWaveforms(Stages):
    """The waveforms alone."""

    title = "Waveform"
    with_spectra = False


class StageSpectra(Stages):
    """The spectra alone."""

    title = "Spectrum"
    with_waveforms = False


def _unit(channel: str) -> str:
    return "V" if channel.startswith("u") else "A"


def _strongest(traces: Mapping[str, Floats]) -> dict[str, float]:
    """Return the peaks of the traces that there is room for, in their own order."""
    peaks = {name: float(np.nanmax(abs(y))) for name, y in traces.items() if np.isfinite(y).any()}
    chosen = sorted(peaks, key=peaks.__getitem__)[-_MOST_TRACES:]
    return {name: peak for name, peak in peaks.items() if name in chosen}


def _strongest_tone(hz: Floats, rms: Floats, padding: float) -> tuple[float, float]:
    """Return its frequency and RMS. A Hann window spreads a tone over the lines around its peak."""
    peak = int(rms.argmax())
    if not peak:
        return float(hz[0]), float(rms[0])
    near = slice(max(peak - 2, 0), peak + 3)
    lines = _HANN_LINES * padding
    power = rms[near].astype(float) ** 2
    return float(np.average(hz[near], weights=power)), float(np.sqrt(power.sum() / lines))


def _padding(frame: Shown, hz: Floats) -> float:
    """Return the length of a spectrum's FFT, over that of its waveform or of its whole window."""
    size = round(frame.supply.fs / (hz[1] - hz[0]))
    whole = len(getattr(frame, "window", frame).time)
    return float(size / (whole if whole <= size else len(frame.time)))


def _left_out(traces: Mapping[str, object]) -> str:
    if not traces:
        return " (nothing in this window)"
    return f" (the {_MOST_TRACES} largest of {len(traces)})" if len(traces) > _MOST_TRACES else ""


def _thinned(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return a line as it is or, if it is long, as the extremes of each few points."""
    if len(x) <= _MOST_POINTS:
        return x, y
    series = Series(["y"], capacity=8 * (len(x) // 8 + 1))
    series.append(x, [y])
    rows = series.excerpt(-np.inf, np.inf, ["y"], limit=_MOST_POINTS)
    return rows.time, rows.columns["y"]
