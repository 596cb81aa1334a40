"""The paper's Figs. 1, 3, 4, 5, 7 and 8, as Bokeh plots."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
import pywt
from bokeh.layouts import column, gridplot
from bokeh.models import CheckboxGroup, ColumnDataSource, CustomJS, InlineStyleSheet, Range1d
from bokeh.plotting import figure
from scipy.signal import freqz, hilbert

import pqiflow
from benchmarks.paper.published import COLOURS, GRAPHS, Case, estimate
from pqiflow.dsp.wavelets.filters import NARROW, packet_gain, scaling_gain
from pqiflow.indices.catalogue import describe

_FILTER_FS = 1600.0
_HZ = np.linspace(0, _FILTER_FS / 2, 3201)
_TOOLS = "box_zoom,pan,reset,save"


@dataclass(frozen=True)
class Figure:
    """One of the paper's figures."""

    title: str
    caption: str
    layout: Any


def filter_figures() -> list[Figure]:
    """Return Figs. 1, 3, 4 and 5."""
    return [_hilbert(), _conventional_filters(), _designed_filter(), _designed_bands()]


def index_figure(case: Case) -> Figure:
    """Return Fig. 7 or 8: every index against time, for one noise draw."""
    recording = pqiflow.simulate(case.scenario)
    # Drawn in this order, so that the closest estimates lie on top.
    tables = {graph: estimate(recording, graph) for graph in reversed(GRAPHS)}
    tables["truth"] = recording.truth()
    sources = {name: ColumnDataSource(t[case.indices].astype("f4")) for name, t in tables.items()}
    span, plots = Range1d(0, recording.duration), []
    lines: dict[str, list[Any]] = {name: [] for name in ("truth", *GRAPHS)}
    for name in case.indices:
        index = describe(name)
        plot = _plot(", ".join(filter(None, [index.label, index.unit])), "s", x_range=span)
        plot.y_range.only_visible = True
        for graph, source in sources.items():
            style = {"color": COLOURS.get(graph, "black"), "line_width": 1.0}
            if graph == "truth":
                style["line_dash"] = "dashed"
            elif graph in GRAPHS[:2]:
                style["line_width"] = 1.8
            lines[graph].append(plot.line("time", name, source=source, **style))
        plots.append(plot)
    caption = (
        "Noise seed 0; the truth is dashed, and fs-wpt lies mostly under fs-dwt. "
        "Untick a graph to hide it, and drag to zoom."
    )
    layout = column(_switches(lines), _grid(plots, 3), sizing_mode="stretch_width")
    return Figure(f"Fig. {case.figure}: {case.title.lower()}", caption, layout)


def _switches(lines: dict[str, list[Any]]) -> CheckboxGroup:
    """Return a legend whose boxes show or hide one graph's line in every plot."""
    colours = "".join(
        f"label:nth-of-type({number}) {{ color: {COLOURS.get(name, 'black')} }}"
        for number, name in enumerate(lines, 1)
    )
    boxes = CheckboxGroup(labels=list(lines), active=list(range(len(lines))), inline=True)
    boxes.stylesheets = [InlineStyleSheet(css="label { font: 600 14px sans-serif }" + colours)]
    code = "lines.forEach((all, n) => all.forEach(l => l.visible = cb_obj.active.includes(n)))"
    boxes.js_on_change("active", CustomJS(args={"lines": list(lines.values())}, code=code))
    return boxes


def _hilbert() -> Figure:
    time_s = np.arange(1280) / 6400  # whole periods of both tones, so no end effect
    single = np.sin(2 * np.pi * 50 * time_s)
    double = single + 0.05 * np.sin(2 * np.pi * 60 * time_s)
    analytic = {"50 Hz": hilbert(single), "50 Hz and 5 % at 60 Hz": hilbert(double)}
    steady = analytic["50 Hz"]
    amplitudes = {name: abs(signal) for name, signal in analytic.items()}
    phases = {name: np.angle(signal / steady, deg=True) for name, signal in analytic.items()}
    plots = [
        _curves("(a) Instantaneous amplitude", "s", time_s, amplitudes),
        _curves("(b) Instantaneous phase against 50 Hz, degrees", "s", time_s, phases),
    ]
    caption = "An interharmonic beside the fundamental makes its amplitude and phase beat."
    return Figure("Fig. 1: the Hilbert transform of one tone and of two", caption, _grid(plots, 2))


def _conventional_filters() -> Figure:
    responses = {"db45": _magnitude("db45"), "sym35": _magnitude("db35")}
    for name in ("coif5", "bior6.8", "rbio6.8"):
        _, response = freqz(pywt.Wavelet(name).dec_lo, worN=_HZ, fs=_FILTER_FS)
        responses[name] = abs(response) / np.sqrt(2)
    plots = [_curves("(a) Scaling filters, level 1", "Hz", _HZ, responses)]
    for level, letter in enumerate("bcdef", 1):
        plots.append(_bands(f"({letter}) Bands of db45, level {level}", "db45", level))
    caption = (
        "Magnitude responses at a sample rate of 1600 Hz. sym35 is drawn from db35, whose "
        f"magnitude is the same. At level 5, {_transition('db45')}"
    )
    return Figure("Fig. 3: conventional wavelets", caption, _grid(plots, 2))


def _designed_filter() -> Figure:
    plots = []
    for level, letter, highest_hz in ((1, "a", 800), (5, "b", 50)):
        hz = _HZ / _HZ[-1] * highest_hz
        both = {"designed": _magnitude(NARROW, hz, level), "db45": _magnitude("db45", hz, level)}
        plots.append(_curves(f"({letter}) Scaling filters, level {level}", "Hz", hz, both))
    caption = "The designed filter buys its narrower transition with ripple in the stop band."
    return Figure("Fig. 4: the designed filter beside db45", caption, _grid(plots, 2))


def _designed_bands() -> Figure:
    whole, close = (_bands(title, NARROW, 5) for title in ("All 32 bands", "The first four"))
    close.x_range = Range1d(0, 100)
    caption = f"Magnitude responses. At level 5, {_transition(NARROW)}"
    return Figure("Fig. 5: bands of the designed filter", caption, _grid([whole, close], 1))


def _magnitude(wavelet: str, hz: np.ndarray = _HZ, level: int = 1) -> np.ndarray:
    return np.sqrt(scaling_gain(wavelet, np.pi * 2**level * hz / _FILTER_FS).clip(0))


def _transition(wavelet: str) -> str:
    hz = np.arange(0, 50, 0.01)
    gain = scaling_gain(wavelet, np.pi * 2**5 * hz / _FILTER_FS)
    width_hz = np.ptp(hz[(gain > 0.005) & (gain < 0.995)])
    return f"the narrowest transition, from 99.5 % to 0.5 % in power, takes {width_hz:.1f} Hz."


def _bands(title: str, wavelet: str, level: int) -> figure:
    plot = _plot(title, "Hz")
    for node, colour in zip(range(2**level), cycle(list(COLOURS.values())[:2])):
        gain = packet_gain(wavelet, _HZ, level=level, node=node, fs=_FILTER_FS)
        plot.line(_HZ.astype("f4"), np.sqrt(gain.clip(0)).astype("f4"), color=colour)
    return plot


def _curves(title: str, unit: str, x: np.ndarray, curves: Mapping[str, np.ndarray]) -> figure:
    plot = _plot(title, unit)
    for (name, values), colour in zip(curves.items(), COLOURS.values(), strict=False):
        plot.line(x, values, color=colour, line_width=1.8, legend_label=name)
    plot.legend.background_fill_alpha = 0.7
    plot.legend.update(label_text_font_size="11px", spacing=-3, padding=3, click_policy="hide")
    return plot


def _plot(title: str, unit: str, **options: Any) -> figure:
    plot = figure(title=title, x_axis_label=unit, height=230, tools=_TOOLS, **options)
    plot.toolbar.active_drag = plot.toolbar.tools[0]
    plot.axis.axis_label_text_font_style = "normal"
    plot.axis.minor_tick_line_color = None
    plot.yaxis.formatter.use_scientific = False
    return plot


def _grid(plots: Sequence[figure], columns: int) -> Any:
    options = {"logo": None}
    return gridplot(plots, ncols=columns, sizing_mode="stretch_width", toolbar_options=options)
