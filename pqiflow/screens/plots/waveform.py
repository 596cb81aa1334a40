"""The samples themselves."""

import numpy as np
from bokeh.models import CustomJSTickFormatter, Range1d

from pqiflow.screens.plots.base import RESETS, Plot, View, empty_source, quantities, round_up
from pqiflow.screens.series import Excerpt

_SCOPE_CYCLES = 3
_LONGEST_ZOOM_S = 1.0  # a view this short is shown whole, instead of a few cycles
_LONGEST_RECORD_S = 6.0  # a finished record this short is shown whole, on the linked axis
_MOST_POINTS = 2**16


class Waveform(Plot):
    """Voltages and currents: a few cycles, held still as on an oscilloscope.

    A finished record is shown whole if it is short, and otherwise around its gravest event.
    """

    title = "Waveform"

    def build(self) -> None:
        canvas = self.canvas
        self._feed = canvas.history.sampled(canvas.feed)
        if self._feed is None:
            return
        first_s, last_s = canvas.history.extent_s()
        self._linked = not canvas.live and last_s - first_s <= _LONGEST_RECORD_S
        self._close_up = None if canvas.live or self._linked else canvas.feed.close_up
        self.side_by_side = not (self._linked or self._close_up)
        self._source = empty_source("time", *self._feed.supply.channels, name="waveform")
        self._sweep = Range1d(tags=[RESETS])
        self._quantities = quantities(self._feed.supply)
        for name, unit, channels in self._quantities:
            if self._linked:
                panel = self.add_time_figure(f"{name} ({unit})", least_span=0, floor=False)
            else:
                ranges = {"x_range": self._sweep, "y_range": Range1d()}
                panel = self.add_figure(f"{name} ({unit})", zooms=not self.side_by_side, **ranges)
                if self.side_by_side:
                    panel.update(min_border_left=40, min_border_right=24)
                    panel.xaxis.ticker.desired_num_ticks = 4
                panel.xaxis.formatter = CustomJSTickFormatter(
                    code="return `${+(1000 * tick).toFixed(3)} ms`"
                )
            for channel in channels:
                colour = canvas.palette.of_channel(channel)
                panel.line("time", channel, source=self._source, color=colour, line_width=1.2)
        if not self.side_by_side:
            self.label_only_the_last_axis()

    def draw(self, view: View) -> str:
        if self._feed is None or self._feed.samples is None:
            self.is_blank = True
            return "no samples were given"
        samples = self._feed.samples
        if self._linked:
            rows = samples.excerpt(-np.inf, np.inf, samples.names, limit=_MOST_POINTS)
            self._source.data = {"time": rows.time, **rows.columns}
            return "peaks" if rows.thinned else ""
        if self._close_up:
            event, rows = self._close_up
            self._sweep.update(start=rows.time[0] - event.start, end=rows.time[-1] - event.start)
            self._show(rows, zero_s=event.start)
            return f"around the {event.kind} at {self.canvas.instant(event.start)}"
        start_s, length_s = view.start_s, view.stop_s - view.start_s
        if length_s > _LONGEST_ZOOM_S:
            start_s, length_s = self._trigger(view.instant_s), _SCOPE_CYCLES / self._feed.supply.f0
        rows = samples.excerpt(start_s, start_s + length_s, samples.names, limit=view.points)
        # Peaks over more than a small part of a cycle would draw a wave that never was.
        if rows.longest_step_s > 0.1 / self._feed.supply.f0:
            self._source.data = {name: np.empty(0) for name in self._source.data}
            return "the samples of this instant are no longer kept"
        self._sweep.update(end=length_s, reset_start=0, reset_end=length_s)
        self._show(rows, zero_s=start_s)
        return f"from {self.canvas.instant(start_s)}"

    def _show(self, rows: Excerpt, *, zero_s: float) -> None:
        self._source.data = {"time": rows.time - zero_s, **rows.columns}
        for panel, (_, _, channels) in zip(self.figures, self._quantities, strict=True):
            peak = max(np.fmax.reduce(abs(rows.columns[name]), initial=0) for name in channels)
            if not 0.4 * panel.y_range.end < peak < panel.y_range.end or panel.y_range.start == 0:
                limit = round_up(1.05 * float(peak))
                panel.y_range.update(start=-limit, end=limit)

    def _trigger(self, instant_s: float) -> float:
        """Return a rising zero of the first voltage's fundamental, a sweep before the instant."""
        assert self._feed is not None and self._feed.samples is not None
        samples, f0 = self._feed.samples, self._feed.supply.f0
        start_s = max(min(instant_s, samples.last_s) - (_SCOPE_CYCLES + 1) / f0, samples.first_s)
        cycle = samples.excerpt(start_s, start_s + 1 / f0, samples.names[:1], limit=_MOST_POINTS)
        voltage = np.nan_to_num(cycle.columns[samples.names[0]])
        phasor = 1j * np.sum(voltage * np.exp(-2j * np.pi * f0 * (cycle.time - start_s)))
        return start_s + float(-np.angle(phasor) / (2 * np.pi) % 1) / f0
