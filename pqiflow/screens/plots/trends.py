"""Indices over time, one panel a pick, with the events marked."""

import numpy as np
from bokeh.models import ColumnDataSource, CustomJSHover, HoverTool
from bokeh.plotting import figure

from pqiflow.indices.catalogue import describe
from pqiflow.screens import picks
from pqiflow.screens.history import TRUTH, Feed
from pqiflow.screens.plots.base import Plot, View, empty_source
from pqiflow.sinks._events import Event

DASHES = ("solid", "dashed", "dotted", "dashdot")
# The least height of a panel, as a share of its level: a steady value should look steady.
_LEAST_SPAN = {"Hz": 0.002, "V": 0.02}


class Trends(Plot):
    """Every feed's estimates, over the truth where the source knows it."""

    title = "Trends"

    def build(self) -> None:
        feeds = [feed for feed in self.canvas.history.feeds if feed.columns]
        self._sources = [(feed, self._source(feed, with_truth=feed is feeds[0])) for feed in feeds]
        self._marks = ColumnDataSource({"start": [], "end": [], "colour": []})
        self._marked: list[Event] = []
        for pick in self.canvas.picks:
            index = picks.index_of(pick)
            heading = f"{index.label} ({index.unit})" if index.unit else index.label
            panel = self.add_time_figure(
                f"{heading}   {index.description}".strip(),
                least_span=_LEAST_SPAN.get(index.unit, 0.05),
                floor=True,
            )
            self._add_marks(panel)
            for number, (feed, source) in enumerate(self._sources):
                self._add_lines(panel, source, picks.drawn_columns(pick, feed.columns), number)
        self.label_only_the_last_axis()

    def draw(self, view: View) -> str:
        thinned = False
        for feed, source in self._sources:
            assert feed.indices is not None
            names = [name for name in source.data if name != "time"]
            rows = feed.indices.excerpt(view.start_s, view.stop_s, names, limit=view.points)
            source.data = {"time": rows.time, **rows.columns}
            source.tags = [{"supply": feed.supply.name, "thinned": rows.thinned}]
            thinned |= rows.thinned
        self._draw_marks(view)
        self.is_blank = not self._sources
        if self.is_blank:
            return "no indices"
        return "peaks" if thinned else ""

    def _source(self, feed: Feed, *, with_truth: bool) -> ColumnDataSource:
        assert feed.indices is not None
        names = [n for pick in self.canvas.picks for n in picks.drawn_columns(pick, feed.columns)]
        if with_truth:
            names += [TRUTH + name for name in names if TRUTH + name in feed.indices.names]
        return empty_source("time", *names, name="trends")

    def _add_lines(
        self, panel: figure, source: ColumnDataSource, columns: list[str], feed_number: int
    ) -> None:
        palette = self.canvas.palette
        # Bokeh shows a tip's label as text, but its value as HTML: users' names go in the label.
        tips = [(self._sources[feed_number][0].supply.name or "time", "@time{0.000} s")]
        lines = []
        for column in columns:
            index = describe(column)
            if column.isidentifier():
                tips.append((index.label, f"@{{{column}}}{{digits}} {index.unit}"))
            if TRUTH + column in source.data:
                pen = {"color": palette.truth, "line_width": 5, "level": "underlay"}
                panel.line("time", TRUTH + column, source=source, **pen)
                tips.append((TRUTH + index.label, f"@{{{TRUTH}{column}}}{{digits}} {index.unit}"))
            if index.phase:
                dash = DASHES[feed_number % len(DASHES)]
                pen = {"color": palette.of_phase(index.phase), "line_dash": dash}
            else:
                pen = {"color": palette.of_feed(feed_number)}
            lines.append(panel.line("time", column, source=source, line_width=1.5, **pen))
        digits = CustomJSHover(code="return String(+value.toPrecision(6))")
        panel.add_tools(
            HoverTool(
                renderers=lines[:1],
                tooltips=tips,
                formatters={f"@{{{name}}}": digits for name in source.data if name != "time"},
                mode="vline",
                line_policy="nearest",
                limit=1,
                attachment="right" if feed_number % 2 else "left",
            )
        )

    def _add_marks(self, panel: figure) -> None:
        panel.vstrip(
            "start",
            "end",
            source=self._marks,
            color="colour",
            fill_alpha=0.09,
            line_alpha=0.35,
            level="underlay",
        )

    def _draw_marks(self, view: View) -> None:
        events = self.canvas.feed.events()
        shown = [e for e in events if e.end >= view.start_s and e.start <= view.stop_s]
        most = view.points // 8
        if len(shown) > most:
            # Of the marks that would share a pixel or two, the longest stands for all.
            width_s = (view.stop_s - view.start_s) / most
            shown.sort(key=lambda event: event.end - event.start)
            shown = list({(e.start // width_s, e.kind): e for e in shown}.values())
        if shown != self._marked:
            self._marked = shown
            self._marks.data = {
                "start": np.array([event.start for event in shown], dtype=float),
                "end": np.array([event.end for event in shown], dtype=float),
                "colour": [self.canvas.palette.of_event(event.kind) for event in shown],
            }
