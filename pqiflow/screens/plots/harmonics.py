"""The harmonic bar chart, over the whole run."""

import numpy as np
from bokeh.models import ColumnDataSource, HoverTool, NoOverlap, Range1d, SingleIntervalTicker

from pqiflow.frames import Floats
from pqiflow.screens.plots.base import RESETS, Plot, View, empty_source, quantities, round_up

_COLUMNS = ("order", "place", "percent", "largest", "rms", "channel", "colour")


class Harmonics(Plot):
    """A bar for each harmonic's RMS over all windows, and a dash for its largest value."""

    title = "Harmonics"

    def build(self) -> None:
        supply = self.canvas.feed.supply
        self._orders = Range1d(1.3, 2.7, tags=[RESETS])
        self._highest = 0
        self._width = 0.8 / supply.phases
        self._groups: list[tuple[list[str], ColumnDataSource]] = []
        for name, unit, channels in quantities(supply):
            source = empty_source(*_COLUMNS, name="harmonic levels")
            self._groups.append((channels[: supply.phases], source))
            panel = self.add_figure(
                f"{name} (% of the fundamental)", x_range=self._orders, y_range=Range1d()
            )
            panel.xgrid.visible = False
            panel.xaxis.ticker = SingleIntervalTicker(interval=1)
            panel.xaxis.major_label_policy = NoOverlap(min_distance=4)
            pen = {"color": "colour", "source": source}
            bars = panel.vbar("place", self._width, "percent", line_width=0, **pen)
            dashes = panel.rect("place", "largest", self._width, 1, height_units="screen", **pen)
            tips = [
                ("harmonic", "@order of @channel"),
                ("RMS", f"@percent{{0.00}} %, @rms{{0.000}} {unit}"),
                ("largest", "@largest{0.00} %"),
            ]
            panel.add_tools(HoverTool(renderers=[bars, dashes], tooltips=tips, limit=1))
        self.figures[-1].xaxis.axis_label = "order"

    def draw(self, view: View) -> str:
        typical, largest = self.canvas.feed.harmonics.levels()
        highest = int(np.flatnonzero(typical.any(axis=0)).max(initial=0))
        self.is_blank = highest < 2
        if self.is_blank:
            return "no harmonics"
        if highest != self._highest:
            self._highest = highest
            self._orders.update(end=highest + 0.7, reset_start=1.3, reset_end=highest + 0.7)
        for panel, (channels, source) in zip(self.figures, self._groups, strict=True):
            source.data = bars = self._bars(channels, typical, largest)
            panel.y_range.end = round_up(1.02 * max(bars["largest"], default=0))
        aggregated = self.canvas.feed.harmonics.are_aggregated
        values = "the 3 s values that are not flagged" if aggregated else "all windows"
        return f"bar: RMS of {values} · dash: the largest"

    def _bars(self, channels: list[str], typical: Floats, largest: Floats) -> dict[str, list]:
        bars: dict[str, list] = {column: [] for column in _COLUMNS}
        for place, channel in enumerate(channels):
            row = self.canvas.feed.supply.channels.index(channel)
            if not (fundamental := typical[row, 1]):
                continue
            for order in range(2, self._highest + 1):
                bar = (
                    order,
                    order + (place - (len(channels) - 1) / 2) * self._width,
                    100 * typical[row, order] / fundamental,
                    100 * largest[row, order] / fundamental,
                    typical[row, order],
                    channel,
                    self.canvas.palette.of_channel(channel),
                )
                for column, value in zip(_COLUMNS, bar, strict=True):
                    bars[column].append(value)
        return bars
