"""The fundamentals as arrows."""

import numpy as np
from bokeh.models import DataRange1d, HoverTool

from pqiflow.screens.plots.base import empty_source
from pqiflow.screens.plots.components import ComponentPlot

_CURRENT_RADIUS = 0.62  # of the longest current; the longest voltage has 1
_COLUMNS = (
    *("x", "y", "label_x", "label_y", "heading", "degrees"),
    *("label", "rms", "colour", "fill", "width"),
)


class Phasors(ComponentPlot):
    """Voltages with solid heads and currents with open ones, each kind to its own scale."""

    title = "Phasors"

    def build(self) -> None:
        super().build()
        palette = self.canvas.palette
        source = empty_source(*_COLUMNS, name="phasors", syncable=False)
        self.parts |= {"arrows": source, "current_radius": _CURRENT_RADIUS}
        ranges = {key: DataRange1d(range_padding=0) for key in ("x_range", "y_range")}
        panel = self.add_figure(zooms=False, match_aspect=True, **ranges)
        panel.update(min_border_left=4, min_border_right=4, outline_line_color=None)
        panel.axis.visible = panel.grid.visible = False
        frame = panel.rect(0, 0, 2.9, 2.7, color=None)
        panel.x_range.renderers = panel.y_range.renderers = [frame]
        spokes = np.exp(1j * np.radians(np.arange(0, 180, 30)))
        panel.segment(-spokes.real, -spokes.imag, spokes.real, spokes.imag, color=palette.grid)
        panel.circle(0, 0, [_CURRENT_RADIUS, 1], fill_color=None, line_color=palette.rule)
        panel.segment(0, 0, "x", "y", color="colour", line_width="width", source=source)
        heads = panel.scatter(
            "x",
            "y",
            marker="triangle",
            size=9,
            angle="heading",
            line_color="colour",
            fill_color="fill",
            source=source,
        )
        font = {"text_font_size": "11px", "text_align": "center", "text_baseline": "middle"}
        font |= {"text_color": "colour", "x_offset": "label_x", "y_offset": "label_y"}
        panel.text("x", "y", "label", source=source, **font)
        tips = [("channel", "@label"), ("fundamental", "@rms at @degrees{0.0}°")]
        panel.add_tools(HoverTool(renderers=[heads], tooltips=tips))
