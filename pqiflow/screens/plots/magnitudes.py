"""The magnitude of dips, swells and interruptions against their duration."""

import math

from bokeh.models import CustomJSTickFormatter, FixedTicker, HoverTool, Range1d

from pqiflow.screens import wording
from pqiflow.screens.plots.base import Plot, View, empty_source

_MARKERS = {"dip": "inverted_triangle", "swell": "triangle", "interruption": "square"}
_SHORTEST_S, _LONGEST_S = 1e-3, 1e6
# The ITI (CBEMA) curve of 2000, as (seconds, percent): IT equipment tolerates what lies between.
_ITI_UPPER = [(1e-3, 200), (3e-3, 140), (3e-3, 120), (0.5, 120), (0.5, 110), (_LONGEST_S, 110)]
_ITI_LOWER = [(0.02, 0), (0.02, 70), (0.5, 70), (0.5, 80), (10, 80), (10, 90), (_LONGEST_S, 90)]
_COLUMNS = (
    "duration",
    "magnitude",
    "marker",
    "kind",
    "start",
    "length",
    "extreme",
    "end",
    "instant",
)


class Magnitudes(Plot):
    """A mark for each event: over the ITI curve if the nominal voltage is known, else in volts."""

    title = "Event magnitude and duration"

    def build(self) -> None:
        palette = self.canvas.palette
        self._source = empty_source(*_COLUMNS, name="magnitudes")
        panel = self.add_figure(
            "Extreme voltage", x_axis_type="log", x_range=Range1d(), y_range=Range1d(), zooms=False
        )
        panel.yaxis.ticker.desired_num_ticks = 7
        panel.xaxis.ticker = FixedTicker(ticks=[10.0**power for power in range(-3, 7)])
        panel.xaxis.formatter = CustomJSTickFormatter(
            code="return tick < 1 ? `${Math.round(1000 * tick)} ms` : `${tick} s`"
        )
        self._curves = [
            panel.line(*zip(*curve, strict=True), color=palette.muted, line_dash="dashed")
            for curve in (_ITI_UPPER, _ITI_LOWER)
        ]
        pen = {"color": palette.alarm, "fill_alpha": 0.6, "size": 11}
        marks = panel.scatter("duration", "magnitude", marker="marker", source=self._source, **pen)
        tips = [("event", "@kind at @instant"), ("duration", "@length"), ("extreme", "@extreme")]
        panel.add_tools(HoverTool(renderers=[marks], tooltips=tips, limit=4))
        self.parts = {"figures": self.figures, "marks": self._source}

    def draw(self, view: View) -> str:
        events = [
            event
            for event in self.canvas.history.events(self.canvas.feed)
            if event.kind in _MARKERS
        ]
        nominal_v = self.canvas.nominal_v or self.canvas.history.nominal_v(self.canvas.feed)
        scale = 100 / nominal_v if nominal_v else 1
        # On three wires an event lies between lines, and has a nominal voltage of its own.
        levels = [scale * e.value if math.isnan(e.percent) else e.percent for e in events]
        in_percent = bool(nominal_v) or not any(math.isnan(event.percent) for event in events)
        marks: dict[str, list] = {
            "start": [event.start for event in events],
            "end": [event.end for event in events],
            "duration": [max(event.end - event.start, _SHORTEST_S) for event in events],
            "magnitude": levels if in_percent else [event.value for event in events],
            "marker": [_MARKERS[event.kind] for event in events],
            "kind": [event.ieee_class or event.kind for event in events],
            "instant": [self.canvas.instant(event.start) for event in events],
            "length": [wording.duration(event.end - event.start) for event in events],
            "extreme": [wording.quantity(event.value, "V") for event in events],
        }
        self._source.data = marks
        (panel,) = self.figures
        highest = 1.1 * max([*marks["magnitude"], 140 if in_percent else 1])
        panel.x_range.update(start=_SHORTEST_S, end=max([100, *(2 * s for s in marks["duration"])]))
        panel.y_range.update(start=-0.04 * highest, end=highest)
        unit = "% of the nominal voltage" if in_percent else "V"
        panel.title.text.text = f"Extreme voltage ({unit})"
        for curve in self._curves:
            curve.visible = in_percent
        self.is_blank = not events
        if self.is_blank:
            return "no dip, swell or interruption"
        return "▼ dip · ▲ swell · ■ interruption" + (" · dashed: ITI curve" if in_percent else "")
