"""The samples, and a recording's status channels. `assets/waveform.js` draws them."""

import numpy as np
from bokeh.models import ColumnDataSource, Label, PlainText, Range1d
from bokeh.plotting import figure

from pqiflow.recording import StatusChanges
from pqiflow.screens import kept_samples
from pqiflow.screens.kept_samples import Clips, KeptSamples
from pqiflow.screens.plots.base import SHORTEST_VIEW_S, Plot, View, empty_source, quantities

_SCOPE_CYCLES = 3
_LIVE_BYTES = 2 * 2**20  # the most that one frame sends
_AROUND_CYCLES = 8  # sent beyond the view, where the browser measures the frequency
_MOST_STATUS_ROWS = 24
_MOST_STATUS_CHANGES = 2000  # in one row
_STATUS_ROW_PX = 15


class Waveform(Plot):
    """Voltages and currents, on a range that follows the time axis once the user moves either.

    Until then, a live page shows a few cycles, held still as on an oscilloscope. A finished
    record is shown whole if it is short, and otherwise around its gravest event.
    """

    title = "Waveform"
    status_px = 0  # the height that the status channels need

    def build(self) -> None:
        self._samples = self.canvas.history.samples(self.canvas.feed)
        if self._samples is None:
            return
        supply, palette = self._samples.supply, self.canvas.palette
        self._store = empty_source(*supply.channels, name="samples")
        drawn = empty_source("time", *supply.channels, name="waveform", syncable=False)
        sweep = Range1d(
            min_interval=SHORTEST_VIEW_S, bounds=self.canvas.axis.bounds, syncable=False
        )
        for name, unit, channels in quantities(supply):
            panel = self.add_time_figure(f"{name} ({unit})", least_span=0, floor=False, axis=sweep)
            for channel in channels:
                colour = palette.of_channel(channel)
                panel.line("time", channel, source=drawn, color=colour, line_width=1.2)
        self.label_only_the_last_axis()
        status_note = self._add_status(sweep)
        self.parts = {
            "store": self._store,
            "drawn": drawn,
            "sweep": sweep,
            "figures": self.figures,
            "status_note": status_note,
            "margin_cycles": kept_samples.MARGIN_CYCLES,
            "whole_cycles": kept_samples.WHOLE_CYCLES,
            "end_cycles": kept_samples.END_CYCLES,
            **self._add_marks(),
        }

    def draw(self, view: View) -> str | None:
        samples = self._samples
        self.is_blank = samples is None or not samples.stop
        if samples is None or not samples.stop:
            return "no samples were given"
        if view.is_final:
            clips = samples.for_file()
            self._send(clips, *self._resting_view(samples, clips))
        elif view.is_zoomed:
            around_s = _AROUND_CYCLES / samples.supply.f0
            span_s = view.start_s - around_s, view.stop_s + around_s
            self._send(samples.between(*span_s, most_bytes=_LIVE_BYTES), None, "")
        else:
            start_s = _rising_zero_s(samples, view.instant_s)
            span_s = start_s, start_s + _SCOPE_CYCLES / samples.supply.f0
            about = f"from {self.canvas.instant(start_s)}"
            self._send(samples.between(*span_s), span_s, about, triggered=True)
        return None

    def _send(
        self, clips: Clips, rest_s: tuple[float, float] | None, about: str, triggered: bool = False
    ) -> None:
        """Give the browser samples, and what to show of them while the user has not zoomed."""
        self._store.data = dict(zip(self._store.data, clips.data, strict=True))
        tag = {"runs": clips.runs, "rest": rest_s, "about": about, "triggered": triggered}
        self._store.tags = [tag]

    def _resting_view(self, samples: KeptSamples, clips: Clips) -> tuple[tuple[float, float], str]:
        if clips.data.shape[1] == samples.stop - samples.start:
            return (samples.first_s, max(samples.last_s, samples.first_s + SHORTEST_VIEW_S)), ""
        f0 = samples.supply.f0
        event = max(samples.claimed_events(), key=lambda event: event.gravity, default=None)
        if event is None:
            return (samples.last_s - 10 / f0, samples.last_s), "the last cycles"
        span_s = kept_samples.spans_around(event, f0)[0]
        return span_s, f"around the {event.kind} at {self.canvas.instant(event.start)}"

    def _add_marks(self) -> dict[str, ColumnDataSource]:
        """Add the cursors, and the band of the cycles that the spectrum describes."""
        colour = self.canvas.palette.text
        cursors = empty_source("at", "label", "top", name="cursors", syncable=False)
        band = empty_source("start", "end", name="analysed cycles", syncable=False)
        for panel in self.figures:
            pen = {"color": colour, "line_alpha": 0, "fill_alpha": 0.08, "level": "underlay"}
            panel.vstrip("start", "end", source=band, **pen)
            panel.vspan("at", source=cursors, color=colour, line_dash="dashed")
        font = {"text_font_size": "11px", "text_baseline": "top", "text_font_style": "bold"}
        self.figures[0].text(
            "at", "top", "label", source=cursors, color=colour, x_offset=3, y_offset=2, **font
        )
        return {"cursors": cursors, "band": band}

    def _add_status(self, sweep: Range1d) -> str:
        """Add a row for each status channel that changes, and return a note on the others."""
        status, end_s = self.canvas.history.status(self.canvas.feed)
        changing = [name for name, (time, _) in status.items() if len(time) > 1]
        changing.sort(key=lambda name: status[name][0][1])
        shown = [name for name in changing if len(status[name][0]) <= _MOST_STATUS_CHANGES]
        if shown := shown[:_MOST_STATUS_ROWS]:
            panel = self.add_time_figure("Status channels (a bar is 1)", axis=sweep)
            self._draw_status(panel, {name: status[name] for name in shown}, end_s)
            self.status_px = 28 + _STATUS_ROW_PX * len(shown)
            # The dashboard has room for them only at full width.
            panel.styles = {"flex": f"0 0 min({self.status_px}px, var(--status-room, 60%))"}
            panel.xaxis.visible = False
        still, crowded = len(status) - len(changing), len(changing) - len(shown)
        notes = {
            "status channels at full width": self.canvas.live and bool(shown),
            f"{still} status channels never change": still > 1,
            "1 status channel never changes": still == 1,
            f"no room for {crowded} that changed": crowded > 0,
        }
        return ", ".join(note for note, applies in notes.items() if applies)

    def _draw_status(self, panel: figure, status: StatusChanges, end_s: float) -> None:
        palette = self.canvas.palette
        bars: dict[str, list] = {"start": [], "end": [], "row": [], "channel": []}
        for row, (name, (time, state)) in enumerate(status.items()):
            end = np.append(time[1:], end_s)
            bars["start"] += time[state].tolist()
            bars["end"] += end[state].tolist()
            bars["row"] += [-row] * state.sum()
            bars["channel"] += [name] * state.sum()
            place = {"x": 4, "x_units": "screen", "y": -row, "text_baseline": "middle"}
            panel.add_layout(Label(text=PlainText(text=name), text_color=palette.text, **place))
        source = ColumnDataSource(bars, name="status")
        panel.hbar("row", 0.8, "end", "start", source=source, color=palette.b, alpha=0.4)
        panel.y_range.update(start=0.5 - len(status), end=0.5)
        panel.yaxis.visible = panel.ygrid.visible = False


def _rising_zero_s(samples: KeptSamples, instant_s: float) -> float:
    """Return a rising zero of the first channel's fundamental, one sweep before the instant."""
    fs, f0 = samples.supply.fs, samples.supply.f0
    start_s = max(min(instant_s, samples.last_s) - (_SCOPE_CYCLES + 1) / f0, samples.first_s)
    runs, data = samples.between(start_s, start_s + 1 / f0)
    if len(runs) != 1:
        return start_s
    time = (runs[0][0] + np.arange(data.shape[1])) / fs - start_s
    phasor = 1j * np.sum(np.nan_to_num(data[0]) * np.exp(-2j * np.pi * f0 * time))
    return start_s + float(-np.angle(phasor) / (2 * np.pi) % 1) / f0
