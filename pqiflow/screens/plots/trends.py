"""Indices over time, one panel a pick, with the events marked."""

import numpy as np
from bokeh.models import ColumnDataSource, CustomJSHover, HoverTool
from bokeh.plotting import figure

from pqiflow.indices.catalogue import describe
from pqiflow.screens import picks
from pqiflow.screens.feed import INTERVALS, TRUTH, Feed
from pqiflow.screens.kept_samples import WHOLE_CYCLES
from pqiflow.screens.plots.base import Plot, View, empty_source
from pqiflow.sinks._events import Event

DASHES = ("solid", "dashed", "dotted", "dashdot")
# The least height of a panel, as a share of its level: a steady value should look steady.
_LEAST_SPAN = {"Hz": 0.002, "V": 0.02}
_UNRESOLVED = 4  # the code in `quality`
_UNRESOLVED_TEXT = "may hold an unresolved tone"


class Trends(Plot):
    """Every feed's estimates, over the truth where the source knows it."""

    title = "Trends"

    def build(self) -> None:
        feeds = [feed for feed in self.canvas.history.feeds if feed.columns]
        self._sources = [(feed, self._source(feed, with_truth=feed is feeds[0])) for feed in feeds]
        self._marks = empty_source("start", "end", "colour", name="event marks")
        self._marked: list[Event] = []
        self._close_ups = empty_source("time", name="close-ups")
        self._doubts = empty_source("start", "end", name="doubts")
        self._intervals: dict[str, ColumnDataSource] = {}  # by the name of their table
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
            self._add_intervals(panel, pick)
        self.label_only_the_last_axis()
        self.parts = {"figures": self.figures, "marks": self._marks, "close_ups": self._close_ups}
        self.parts["rows"] = next(
            (s for feed, s in self._sources if feed is self.canvas.feed), None
        )

    def draw(self, view: View) -> str:
        for feed, source in self._sources:
            assert feed.indices is not None
            names = [name for name in source.data if name != "time"]
            rows = feed.indices.excerpt(view.start_s, view.stop_s, names, limit=view.points)
            source.data = {"time": rows.time, **rows.columns}
            source.tags = [{"supply": feed.supply.name, "thinned": rows.thinned}]
            if feed is self.canvas.feed:
                self._send_close_ups(view, names if rows.thinned else [])
        for table, source in self._intervals.items():
            names = [name for name in source.data if name != "time"]
            series = self.canvas.feed.intervals[table]
            rows = series.excerpt(view.start_s, view.stop_s, names, limit=view.points)
            source.data = {"time": rows.time, **rows.columns}
        self._draw_marks(view)
        self.is_blank = not self._sources
        if self.is_blank:
            return "no indices"
        note = self._draw_doubts(view)
        if not self.canvas.live:
            return note
        for panel in self.figures[:1]:  # the controls leave no room for a caption
            heading = panel.title.text.text.partition(" · hatched")[0]
            panel.title.text.text = f"{heading} · {note}" if note else heading
        return ""

    def _send_close_ups(self, view: View, names: list[str]) -> None:
        """Send the whole rows around events, which the browser shows in place of thinned ones."""
        is_near = (view.stop_s - view.start_s) * self.canvas.feed.supply.f0 < 2 * WHOLE_CYCLES
        found = self.canvas.feed.close_ups.between(view.start_s, view.stop_s)
        found = found if names and (view.is_final or is_near) else []
        self._close_ups.data = {
            "time": np.concatenate([[], *(rows.time for rows in found)]),
            **{n: np.concatenate([rows.columns[n] for rows in found]) for n in names if found},
        }
        self._close_ups.tags = [len(rows.time) for rows in found]

    def _source(self, feed: Feed, *, with_truth: bool) -> ColumnDataSource:
        assert feed.indices is not None
        names = [n for pick in self.canvas.picks for n in picks.drawn_columns(pick, feed.columns)]
        if with_truth:
            names += [TRUTH + name for name in names if TRUTH + name in feed.indices.names]
        return empty_source("time", *names, name="trends")

    def _add_lines(
        self, panel: figure, source: ColumnDataSource, columns: list[str], feed_number: int
    ) -> None:
        if not columns:
            return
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
            feed = self._sources[feed_number][0]
            if feed is self.canvas.feed and feed.interval_table(column):
                pen["line_alpha"] = 0.3  # the aggregates are drawn over it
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

    def _add_intervals(self, panel: figure, pick: str) -> None:
        """Draw the IEC meter's aggregates as steps."""
        feed, label = self.canvas.feed, ""
        for column in picks.columns_of(pick, feed.all_columns):
            if table := feed.interval_table(column):
                source = self._intervals.setdefault(table, empty_source("time", name="aggregates"))
                source.data = {**source.data, column: []}
                colour = self.canvas.palette.of_phase(describe(column).phase)
                panel.line("time", column, source=source, color=colour, line_width=2)
                label = f" · steps: {INTERVALS[table]} values"
        panel.title.text.text += label

    def _draw_doubts(self, view: View) -> str:
        """Hatch the rows that may hold an unresolved tone, or are flagged. Return a caption."""
        feed = self.canvas.feed
        names = [name for name in ("quality", "flagged") if name in feed.columns]
        if not names or feed.indices is None:
            return ""
        rows = feed.indices.excerpt(view.start_s, view.stop_s, names[-1:], limit=view.points)
        code, meaning = (
            (1, "flagged") if names[-1] == "flagged" else (_UNRESOLVED, _UNRESOLVED_TEXT)
        )
        doubted = rows.columns[names[-1]] == code
        if rows.thinned:
            doubted = doubted.reshape(-1, 2).any(axis=1).repeat(2)
        # A row stands for the time half way to each of its neighbours.
        time = rows.time
        borders = np.concatenate([time[:1], (time[1:] + time[:-1]) / 2, time[-1:]])
        edges = borders[np.flatnonzero(np.diff(doubted, prepend=False, append=False))]
        self._doubts.data = {"start": edges[::2].copy(), "end": edges[1::2].copy()}
        return f"hatched: {meaning}" if len(edges) else ""

    def _add_marks(self, panel: figure) -> None:
        hatch = {"hatch_pattern": "/", "hatch_color": self.canvas.palette.tone, "hatch_alpha": 0.45}
        panel.vstrip("start", "end", source=self._doubts, color=None, level="underlay", **hatch)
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
        events = self.canvas.history.events(self.canvas.feed)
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
