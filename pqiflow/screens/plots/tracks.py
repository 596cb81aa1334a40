"""The frequency of each interharmonic over time."""

import numpy as np
from bokeh.models import HoverTool

from pqiflow.screens.plots.base import Plot, View, empty_source

_LONGEST_HOP_S = 0.55


class Tracks(Plot):
    """A dot for each interharmonic in each set of components, joined along its track."""

    title = "Interharmonic tracks"

    def build(self) -> None:
        self._source = empty_source(
            *("time", "frequency", "percent", "size", "channel", "track"),
            *("from_time", "from_frequency"),
            name="tracks",
        )
        panel = self.add_time_figure(least_span=0.2, floor=True)
        panel.yaxis.axis_label = "Hz"
        colour = self.canvas.palette.tone
        ends = ("from_time", "from_frequency", "time", "frequency")
        panel.segment(*ends, source=self._source, color=colour, line_alpha=0.5)
        dots = panel.scatter(
            "time", "frequency", size="size", source=self._source, color=colour, line_color=None
        )
        tips = [
            ("time", "@time{0.000} s"),
            ("frequency", "@frequency{0.00} Hz"),
            ("strongest in", "@channel, @percent{0.00} % of its fundamental"),
            ("track", "@track"),
        ]
        panel.add_tools(HoverTool(renderers=[dots], tooltips=tips, limit=1))

    def draw(self, view: View) -> str:
        feed = self.canvas.feed
        points = feed.spectra.track_points(view.start_s, view.stop_s, limit=view.points // 2)
        points = points[np.lexsort((points["time"], points["track"]))]
        goes_on = (np.diff(points["track"], prepend=-1) == 0) & (points["track"] >= 0)
        # A line must not bridge a time in which the tone was absent.
        longest_s = max(_LONGEST_HOP_S, (view.stop_s - view.start_s) / 100)
        goes_on &= np.diff(points["time"], prepend=-np.inf) <= longest_s
        before = points[np.arange(len(points)) - goes_on]
        self._source.data = {
            "from_time": before["time"].copy(),
            "from_frequency": before["frequency"].copy(),
            **{name: points[name].copy() for name in ("time", "frequency", "percent")},
            "size": np.clip(4 + 2 * np.log10(points["percent"]), 2, 8),
            "channel": [feed.supply.channels[number] for number in points["channel"]],
            "track": [str(track) if track >= 0 else "none" for track in points["track"]],
        }
        self.is_blank = not len(points)
        if self.is_blank:
            return "none in this interval"
        if feed.spectra.in_bands:
            return "a dot is the middle of a band between two orders"
        return "a larger dot is a stronger tone"
