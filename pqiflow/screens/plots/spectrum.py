"""The components at one instant, over frequency."""

from bokeh.models import CustomJSTickFormatter, FixedTicker, HoverTool, Range1d

from pqiflow.screens.plots.base import RESETS, empty_source, quantities
from pqiflow.screens.plots.components import ComponentPlot

_FLOOR_PERCENT = 0.05
_LABEL_PERCENT = 150  # the labels stand in a row above the fundamental
_COLUMNS = ("frequency", "order", "rms", "percent", "channel")
_TIPS = [
    ("channel", "@channel"),
    ("frequency", "@frequency{0.00} Hz, order @order{0.[00]}"),
    ("of the fundamental", "@percent{0.00} %"),
]


class Spectrum(ComponentPlot):
    """Harmonics as bars in their phases' colours, and interharmonics as labelled diamonds."""

    title = "Spectrum"

    def build(self) -> None:
        super().build()
        supply = self.canvas.feed.supply
        self._frequencies = Range1d(-supply.f0 / 4, supply.f0, tags=[RESETS], syncable=False)
        self._bar_hz = supply.f0 / 11
        self.parts |= {
            "frequencies": self._frequencies,
            "floor_percent": _FLOOR_PERCENT,
            "label_percent": _LABEL_PERCENT,
            "bar_hz": self._bar_hz,
            # The neutral's fundamental is near zero, so shares of it mean nothing.
            "panels": [
                self._add_panel(name, unit) | {"channels": channels[: supply.phases]}
                for name, unit, channels in quantities(supply)
            ],
        }
        self.label_only_the_last_axis()

    def _add_panel(self, name: str, unit: str) -> dict[str, object]:
        palette, supply = self.canvas.palette, self.canvas.feed.supply
        bars = empty_source(*_COLUMNS, "place", "colour", name="harmonics", syncable=False)
        tones = empty_source(*_COLUMNS, "label", "leader", name="interharmonics", syncable=False)
        panel = self.add_figure(
            f"{name} (% of the fundamental)",
            x_range=self._frequencies,
            y_range=Range1d(_FLOOR_PERCENT, 1500),
            y_axis_type="log",
        )
        panel.update(min_border_left=40, min_border_right=24)
        panel.yaxis.ticker = FixedTicker(ticks=[0.1, 1, 10, 100])
        panel.xaxis.formatter = CustomJSTickFormatter(code="return `${+tick.toFixed(3)} Hz`")
        width_hz = self._bar_hz * (2 if supply.phases == 1 else 1)
        hovered = [
            panel.vbar("place", width_hz, "percent", _FLOOR_PERCENT, color="colour", source=bars),
            panel.scatter(
                "frequency", "percent", marker="diamond", size=10, color=palette.tone, source=tones
            ),
        ]
        hovered[0].glyph.line_width = 0.5
        panel.segment(
            "frequency", _FLOOR_PERCENT, "frequency", "percent", color=palette.tone, source=tones
        )
        font = {"text_font_size": "11px", "text_color": palette.tone, "text_baseline": "bottom"}
        panel.text("frequency", _LABEL_PERCENT, "label", text_align="center", source=tones, **font)
        leader = {"color": palette.tone, "line_alpha": 0.3, "line_dash": "dotted"}
        panel.segment("frequency", "percent", "frequency", "leader", source=tones, **leader)
        tips = [*_TIPS, ("RMS", f"@rms{{0.000}} {unit}")]
        panel.add_tools(HoverTool(renderers=hovered, tooltips=tips, limit=3))
        return {"bars": bars, "tones": tones}
