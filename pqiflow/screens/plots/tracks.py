"""The frequency of each interharmonic over time."""

import numpy as np
from bokeh.models import HoverTool

from pqiflow.screens.plots.base import Plot, View, empty_source
from pqiflow.screens.spectra import Points

_LONGEST_HOP_S = 0.55
_FEW_TONES = 8  # with more, the dots shrink
_STILL_HZ_PER_S, _STEADY_PER_S = 0.5, 0.05  # a caption tells of tones that change faster


class Tracks(Plot):
    """A dot for each interharmonic in each set of components, joined along its track."""

    title = "Interharmonic tracks"
    most_tones = 0  # at one instant, after `draw`

    def build(self) -> None:
        self._source = empty_source(
            *("time", "frequency", "percent", "size", "alpha", "channel", "track"),
            *("sweep", "growth"),
            *("from_time", "from_frequency"),
            name="tracks",
        )
        panel = self.add_time_figure(least_span=0.2, floor=True)
        panel.yaxis.axis_label = "Hz"
        colour = self.canvas.palette.tone
        ends = ("from_time", "from_frequency", "time", "frequency")
        panel.segment(*ends, source=self._source, color=colour, line_alpha="alpha")
        pen = {"color": colour, "line_color": None, "fill_alpha": "alpha"}
        dots = panel.scatter("time", "frequency", size="size", source=self._source, **pen)
        tips = [
            ("time", "@time{0.000} s"),
            ("frequency", "@frequency{0.00} Hz"),
            ("sweep", "@sweep{+0.00} Hz/s"),
            ("growth", "@growth{+0.000} 1/s"),
            ("strongest in", "@channel, @percent{0.00} % of its fundamental"),
            ("track", "@track"),
        ]
        panel.add_tools(HoverTool(renderers=[dots], tooltips=tips, limit=1))
        self.parts = {"points": self._source}

    def draw(self, view: View) -> str:
        feed = self.canvas.feed
        # A little beyond the view, so that lines run on to its edges.
        span_s = view.start_s - _LONGEST_HOP_S, view.stop_s + _LONGEST_HOP_S
        points = feed.spectra.track_points(*span_s, limit=view.points)
        self.most_tones = int(np.unique(points["time"], return_counts=True)[1].max(initial=0))
        points = points[np.lexsort((points["time"], points["track"]))]
        goes_on = (np.diff(points["track"], prepend=-1) == 0) & (points["track"] >= 0)
        # A line must not bridge a time in which the tone was absent.
        instants = len(points) / max(self.most_tones, 1)
        share = (
            min(max(2.5 / max(instants, 1), 0.01), 0.1) if len(points) > view.points / 4 else 0.01
        )
        longest_s = max(_LONGEST_HOP_S, share * (view.stop_s - view.start_s))
        goes_on &= np.diff(points["time"], prepend=-np.inf) <= longest_s
        before = points[np.arange(len(points)) - goes_on]
        strength = np.log10(points["percent"])
        shrink = max(min(_FEW_TONES / max(self.most_tones, 1), 1) ** 0.5, 0.5)
        copied = ("time", "frequency", "percent", "sweep", "growth")
        self._source.data = {
            "from_time": before["time"].copy(),
            "from_frequency": before["frequency"].copy(),
            **{name: points[name].copy() for name in copied},
            "size": shrink * np.clip(4 + 2 * strength, 3, 8),
            "alpha": np.clip(0.75 + 0.3 * strength, 0.35, 1),
            "channel": [feed.supply.channels[number] for number in points["channel"]],
            "track": [str(track) if track >= 0 else "none" for track in points["track"]],
        }
        self._source.tags = [{"in_bands": feed.spectra.in_bands}]
        self.is_blank = not len(points)
        if self.is_blank:
            return "none in this interval"
        if feed.spectra.in_bands:
            return "a dot is the middle of a band between two orders"
        return self._changing_tone(points, view) or "a larger dot is a stronger tone"

    def _changing_tone(self, points: Points, view: View) -> str:
        """Describe the strongest tone that sweeps or grows: now, or anywhere in a finished run."""
        changes = abs(points["sweep"]) > _STILL_HZ_PER_S
        changes |= abs(points["growth"]) > _STEADY_PER_S
        if not view.is_final:
            nearest_s = points["time"][abs(points["time"] - view.instant_s).argmin()]
            changes &= (points["time"] == nearest_s) & (abs(nearest_s - view.instant_s) < 1)
        if not changes.any():
            return ""
        tone = points[changes][points["percent"][changes].argmax()]
        rates = f"sweep {tone['sweep']:+z.1f} Hz/s, growth {tone['growth']:+z.2f} 1/s"
        at = self.canvas.instant(tone["time"])
        return f"{tone['frequency']:.1f} Hz at {at}: {rates.replace('-', '−')}"
