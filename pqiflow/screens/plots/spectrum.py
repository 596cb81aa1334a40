"""The components at one instant, over frequency."""

import numpy as np
from bokeh.models import (
    ColumnDataSource,
    CustomJSTickFormatter,
    FixedTicker,
    HoverTool,
    Range1d,
)

from pqiflow.screens.plots.base import RESETS, Plot, View, empty_source, quantities
from pqiflow.screens.spectra import ComponentSet

_FLOOR_PERCENT = 0.05
_WORTH_ROOM_PERCENT = 0.5  # the axis grows to take in a component this large
_LEAST_ORDERS = 16
_LABEL_PERCENT = 150  # the labels stand in a row above the fundamental
_ROOM_HELD_S = 3.0
_TIPS = [
    ("channel", "@channel"),
    ("frequency", "@frequency{0.00} Hz, order @order{0.[00]}"),
    ("of the fundamental", "@percent{0.00} %"),
]


class Spectrum(Plot):
    """Harmonics as bars in their phases' colours, and interharmonics as labelled diamonds."""

    title = "Spectrum"

    def build(self) -> None:
        supply = self.canvas.feed.supply
        self._highest_hz, self._needed_at_s = 0.0, -np.inf
        self._frequencies = Range1d(0, _LEAST_ORDERS * supply.f0, tags=[RESETS])
        self._groups: list[tuple[list[str], ColumnDataSource, ColumnDataSource]] = []
        self._drawn: ComponentSet | None = None
        for name, unit, channels in quantities(supply):
            columns = ("frequency", "order", "rms", "percent", "channel")
            bars = empty_source(*columns, "place", "colour", name="harmonics")
            tones = empty_source(*columns, "label", "leader", name="interharmonics")
            # The neutral's fundamental is near zero, so shares of it mean nothing.
            self._groups.append((channels[: supply.phases], bars, tones))
            self._add_panel(name, unit, bars, tones)
        self.label_only_the_last_axis()

    def draw(self, view: View) -> str:
        found = self.canvas.feed.spectra.set_at(view.instant_s)
        if found is not self._drawn:
            self._drawn = found
            if found:
                self._make_room(found)
            for channels, bars, tones in self._groups:
                for source, fill in ((bars, self._bars), (tones, self._tones)):
                    source.data = fill(found, channels) if found else {n: [] for n in source.data}
        self.is_blank = found is None
        if found is None:
            return "none for this instant"
        between = (
            "band between two orders" if self.canvas.feed.spectra.in_bands else "interharmonic, Hz"
        )
        return f"at {self.canvas.instant(found.time_s)} · ◆ {between}"

    def _add_panel(
        self, name: str, unit: str, bars: ColumnDataSource, tones: ColumnDataSource
    ) -> None:
        palette, supply = self.canvas.palette, self.canvas.feed.supply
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

    @property
    def _bar_hz(self) -> float:
        return self.canvas.feed.supply.f0 / 11

    def _bars(self, found: ComponentSet, channels: list[str]) -> dict:
        rows = self._rows(found, found.is_harmonic, channels)
        places = np.array([channels.index(name) for name in rows["channel"]])
        rows["place"] = rows["frequency"] + (places - (len(channels) - 1) / 2) * self._bar_hz
        return rows | {"colour": [self.canvas.palette.of_channel(n) for n in rows["channel"]]}

    def _tones(self, found: ComponentSet, channels: list[str]) -> dict:
        rows = self._rows(found, found.is_between, channels)
        labels = [""] * len(rows["frequency"])
        in_bands = self.canvas.feed.spectra.in_bands
        labelled: list[float] = []
        room_hz = (self._frequencies.end - self._frequencies.start) / 14
        for at in np.argsort(-rows["percent"]):
            hz = rows["frequency"][at]
            if all(abs(hz - other) > room_hz for other in labelled):
                labelled.append(hz)
                order = np.floor(rows["order"][at])
                # The middle of a band is not the frequency of the tone in it.
                labels[at] = f"{order:g}–{order + 1:g}" if in_bands else f"{hz:.1f}"
        return rows | {"label": labels, "leader": [_LABEL_PERCENT if t else np.nan for t in labels]}

    def _rows(self, found: ComponentSet, of_kind: np.ndarray, channels: list[str]) -> dict:
        names = np.array(self.canvas.feed.supply.channels)[found.channel]
        shown = of_kind & np.isin(names, channels) & (found.percent > _FLOOR_PERCENT)
        columns = ("frequency", "order", "rms", "percent")
        rows = {column: getattr(found, column)[shown] for column in columns}
        return rows | {"channel": names[shown].tolist()}

    def _make_room(self, found: ComponentSet) -> None:
        """Widen the axis at once, and narrow it after a while. Neither undoes a zoom."""
        supply = self.canvas.feed.supply
        large = (found.percent > _WORTH_ROOM_PERCENT) & (found.channel < 2 * supply.phases)
        orders = np.fmax.reduce(found.frequency[large], initial=0) / supply.f0
        highest_hz = max(_LEAST_ORDERS, 4 * np.ceil((orders + 1) / 4)) * supply.f0
        if highest_hz >= self._highest_hz or abs(found.time_s - self._needed_at_s) > _ROOM_HELD_S:
            self._needed_at_s = found.time_s
            axis = self._frequencies
            if axis.start == 0 and axis.end >= self._highest_hz:
                axis.end = highest_hz
            axis.update(reset_start=0, reset_end=highest_hz)
            self._highest_hz = highest_hz
