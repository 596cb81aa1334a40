"""What every plot is given, and the figures that they start from."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from bokeh.models import (
    BoxZoomTool,
    ColumnDataSource,
    CustomJSTicker,
    CustomJSTickFormatter,
    LayoutDOM,
    PanTool,
    PlainText,
    Range1d,
    Title,
    WheelZoomTool,
)
from bokeh.plotting import figure

from pqiflow.frames import Supply
from pqiflow.screens import wording
from pqiflow.screens.feed import Feed
from pqiflow.screens.history import History
from pqiflow.screens.style import Palette

LONG_RUN_S = 120  # a shorter one is read in seconds from its start
SHORTEST_VIEW_S = 1e-5
RESETS = "resets"  # the tag of a range that a double click takes back to its `reset_end`

_PREFIXED_TICK = """
const largest = Math.max(...ticks.map(Math.abs))
const power = largest < 1e4 ? 0 : Math.min(Math.floor(Math.log10(largest) / 3), 4)
const [factor, prefix] = [1000 ** power, ["", " k", " M", " G", " T"][power]]
return tick == 0 ? "0" : `${+(tick / factor).toPrecision(7)}${prefix}`.replace("-", "−")
"""
# Ticks fall on round times of the clock, which reads `origin_s` at time 0. A triggered
# waveform counts from its left edge instead.
_TIME_TICKS = """
if (range.tags.includes("triggered")) origin_s = -range.start
const room = on_clock ? 6 : 9
const least = Math.max((cb_data.end - cb_data.start) / room, 1e-6)
const decade = 10 ** Math.floor(Math.log10(least))
const steps = least < 10
  ? [1, 2, 5, 10].map((times) => times * decade)
  : [15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 43200]
const step = steps.find((each) => each >= least) ?? 86400 * Math.ceil(least / 86400)
const first = Math.ceil((cb_data.start + origin_s) / step)
const count = Math.floor((cb_data.end + origin_s) / step + 1e-6) - first + 1
return Array.from({length: count}, (_, at) => (first + at) * step - origin_s)
"""
_TIME_LABEL = """
if (range.tags.includes("triggered")) return `${+(1000 * (tick - range.start)).toFixed(3)} ms`
if (!on_clock && (ticks.at(-1) < long_run_s || tick < 0)) return `${+tick.toFixed(6)} s`
const step = ticks.length > 1 ? ticks[1] - ticks[0] : 1
const decimals = Math.min(Math.max(Math.ceil(-Math.log10(step * 1.01)), 0), 6)
const total = +(tick + origin_s).toFixed(decimals)
const two = (number) => String(Math.floor(number)).padStart(2, "0")
const hours = on_clock ? two((total / 3600) % 24) : Math.floor(total / 3600)
const day = on_clock && total >= 86400 && step >= 3600 ? `+${Math.floor(total / 86400)} d ` : ""
const fraction = (total % 1).toFixed(decimals).slice(1)
return `${day}${hours}:${two((total / 60) % 60)}:${two(total % 60)}${fraction}`
"""


@dataclass(frozen=True)
class Canvas:
    """What the plots of one page share."""

    history: History
    feed: Feed  # the one shown by plots that have room for only one
    picks: list[str]
    palette: Palette
    axis: Range1d  # time, linked between plots
    live: bool
    on_clock: bool
    nominal_v: float | None = None

    def instant(self, time_s: float) -> str:
        """Return an instant as the time axis shows it."""
        if self.on_clock:
            return wording.clock(time_s, self.feed.supply).partition(" ")[2]
        return self.elapsed(time_s)

    def elapsed(self, time_s: float) -> str:
        """Return an instant as the time from the first sample."""
        return wording.elapsed(time_s, in_hours=self.history.extent_s()[1] >= LONG_RUN_S)

    def clock(self) -> dict[str, Any]:
        """Return what the browser needs to write an instant."""
        start, origin_s = self.feed.supply.start_time, 0.0
        if start and self.on_clock:
            midnight = start.replace(hour=0, minute=0, second=0, microsecond=0)
            origin_s = (start - midnight).total_seconds()
        return {"origin_s": origin_s, "on_clock": self.on_clock, "long_run_s": LONG_RUN_S}

    def facts(self) -> dict[str, Any]:
        """Return what the browser needs to know of the supply."""
        samples = self.history.samples(self.feed)
        supply = samples.supply if samples else self.feed.supply
        channels = [
            {"name": name, "unit": unit, "colour": self.palette.of_channel(name)}
            for _, unit, names in quantities(supply)
            for name in names
        ]
        rates = {"fs": supply.fs, "f0": supply.f0}
        return rates | {"channels": channels, "clock": self.clock(), "card": self.palette.card}


@dataclass(frozen=True)
class View:
    """The time to draw: an interval, and the instant for plots that have no time axis."""

    start_s: float
    stop_s: float
    instant_s: float
    points: int  # the most that a line may have
    is_zoomed: bool = False  # the user has chosen the interval
    is_final: bool = False  # no server will draw again
    channel: str = ""  # that a scope shows


class Plot:
    """Figures that are built once and drawn again for each view."""

    title: ClassVar[str]
    is_blank = False  # after `draw`: a file leaves out the figures, and keeps the caption

    def __init__(self, canvas: Canvas) -> None:
        self.canvas = canvas
        self.figures: list[figure] = []
        self.parts: dict[str, Any] = {}  # models and settings for the page's script
        self.build()

    def build(self) -> None:
        """Add the figures."""
        raise NotImplementedError

    def draw(self, view: View) -> str | None:
        """Fill the figures. Return a caption in plain text, or None if the browser writes it."""
        raise NotImplementedError

    def layout(self) -> list[LayoutDOM]:
        """Return what stands in the plot's place, from the top down."""
        return list(self.figures)

    def add_figure(self, heading: str = "", *, zooms: bool = True, **options: Any) -> figure:
        """Add an empty figure that fills its place."""
        added = figure(tools="", toolbar_location=None, sizing_mode="stretch_both", **options)
        added.update(min_border=4, min_border_bottom=6, min_border_left=52, min_border_right=18)
        added.lod_threshold = None  # Bokeh would skip points while the user drags
        # Bokeh would read a plain string as TeX.
        added.title = Title(text=PlainText(text=heading)) if heading else None
        added.yaxis.formatter = CustomJSTickFormatter(code=_PREFIXED_TICK)
        added.yaxis.ticker.desired_num_ticks = 3
        if zooms:
            # In a page that scrolls, the bare wheel belongs to the page.
            live = self.canvas.live
            wheel = WheelZoomTool(dimensions="width", modifiers={} if live else {"ctrl": True})
            drag = PanTool(dimensions="width") if live else BoxZoomTool(dimensions="width")
            added.add_tools(wheel, drag)
            added.toolbar.active_scroll = wheel
        self.figures.append(added)
        return added

    def add_time_figure(
        self,
        heading: str = "",
        *,
        least_span: float | None = None,
        floor: bool = False,
        axis: Range1d | None = None,
    ) -> figure:
        """Add a figure over time, on the linked axis unless it is given its own.

        With `least_span`, the page's script scales it to what it shows: to at least that share of
        its level, and from no less than 0 if `floor` is set.
        """
        axis = axis or self.canvas.axis
        added = self.add_figure(heading, x_range=axis, y_range=Range1d(syncable=False))
        if least_span is not None:
            added.tags = [{"least_span": least_span, "floor": floor}]
        clock = self.canvas.clock() | {"range": axis}
        added.xaxis.ticker = CustomJSTicker(args=clock, major_code=_TIME_TICKS)
        added.xaxis.formatter = CustomJSTickFormatter(args=clock, code=_TIME_LABEL)
        return added

    def label_only_the_last_axis(self) -> None:
        """Let stacked figures share the labels of the lowest."""
        for upper in self.figures[:-1]:
            upper.xaxis.visible = False
        for lowest in self.figures[-1:]:
            lowest.styles = {"flex": "1 1 16px"}  # the labels take no room from the plot


def empty_source(*columns: str, **options: Any) -> ColumnDataSource:
    """Return a source with no rows. Each frame replaces its data whole."""
    return ColumnDataSource({name: [] for name in columns}, **options)


def quantities(supply: Supply) -> list[tuple[str, str, list[str]]]:
    """Return the name, unit and channels of the voltages and of the currents, where present."""
    return [
        (name, unit, channels)
        for name, unit, letter in (("Voltage", "V", "u"), ("Current", "A", "i"))
        if (channels := [channel for channel in supply.channels if channel[0] == letter])
    ]


def round_up(value: float) -> float:
    """Return a round limit for an axis, so that it does not move with every frame."""
    if not 0 < value < math.inf:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (1, 1.5, 2, 3, 4, 5, 6, 8, 10) if step * decade >= value)
