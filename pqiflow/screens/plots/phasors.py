"""The fundamentals as arrows."""

import numpy as np
from bokeh.models import DataRange1d, HoverTool

from pqiflow.screens import wording
from pqiflow.screens.plots.base import Plot, View, empty_source, quantities
from pqiflow.screens.spectra import ComponentSet

_CURRENT_RADIUS = 0.62  # of the longest current; the longest voltage has 1
_LABEL_GAP_PX = 15
_COLUMNS = (
    *("x", "y", "label_x", "label_y", "heading", "degrees"),
    *("label", "rms", "colour", "fill", "width"),
)


class Phasors(Plot):
    """Voltages with solid heads and currents with open ones, each kind to its own scale."""

    title = "Phasors"

    def build(self) -> None:
        palette = self.canvas.palette
        self._source = source = empty_source(*_COLUMNS, name="phasors")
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

    def draw(self, view: View) -> str:
        found = self.canvas.feed.spectra.set_at(view.instant_s)
        arrows = self._arrows(found) if found else []
        self._source.data = {name: [arrow[name] for arrow in arrows] for name in _COLUMNS}
        self.is_blank = not arrows
        return f"at {self.canvas.instant(found.time_s)}" if found and arrows else "none"

    def _arrows(self, found: ComponentSet) -> list[dict]:
        supply, palette = self.canvas.feed.supply, self.canvas.palette
        known = found.is_harmonic & (found.order == 1) & (found.rms > 0) & np.isfinite(found.phase)
        row_of = {supply.channels[found.channel[row]]: row for row in np.flatnonzero(known)}
        arrows = []
        for _, unit, channels in quantities(supply):
            rows = {channel: row_of[channel] for channel in channels if channel in row_of}
            is_voltage = unit == "V"
            for channel, row in rows.items():
                share = found.rms[row] / found.rms[list(rows.values())].max()
                angle = np.radians(found.phase[row])
                tip = share * (1 if is_voltage else _CURRENT_RADIUS) * np.exp(1j * angle)
                # A current's label stands to one side, clear of its voltage's arrow.
                label = _LABEL_GAP_PX * np.exp(1j * (angle - (0 if is_voltage else 0.9)))
                colour = palette.of_channel(channel)
                arrows.append(
                    {
                        "x": tip.real,
                        "y": tip.imag,
                        "label_x": label.real,
                        "label_y": -label.imag,
                        "heading": angle - np.pi / 2,
                        "degrees": found.phase[row],
                        "label": channel.capitalize(),
                        "rms": wording.quantity(found.rms[row], unit),
                        "colour": colour,
                        "fill": colour if is_voltage else palette.card,
                        "width": 2.2 if is_voltage else 1.2,
                    }
                )
        return arrows
