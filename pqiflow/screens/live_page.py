"""A screen as a page that the server keeps up to date."""

import json
import time
from dataclasses import replace
from typing import Any

from bokeh.core import properties
from bokeh.document import Document
from bokeh.events import ConnectionLost
from bokeh.model import DataModel
from bokeh.models import CustomJS, Range1d

from pqiflow.screens import fragments
from pqiflow.screens.board import PLOTS, STILL_POINTS, Board, dress, palette_of, time_axis
from pqiflow.screens.feed import Feed
from pqiflow.screens.plots.base import View
from pqiflow.screens.screen import Screen

PATIENCE_S = 15.0  # the longest wait for a page to load or to ask, at the end of the stream
_LIVE_POINTS = 2600
_SPANS_S: dict[str, float] = {
    "2 s": 2,
    "10 s": 10,
    "1 min": 60,
    "10 min": 600,
    "1 h": 3600,
    "All": 0,
}


class PqiflowLink(DataModel):
    """Carries the browser's requests and the answers; `assets/page.js` is its other end."""

    request = properties.String("")
    reply = properties.String("")
    axis = properties.Instance(Range1d)  # keeps it in the document while no plot uses it


class LivePage:
    """One browser's page. The browser asks for each frame, so a slow one only asks less often."""

    def __init__(self, document: Document, screen: Screen) -> None:
        self._heard_at = time.monotonic()
        self._has_asked = self._is_hidden = False
        self._has_shown_end = False
        self._session_context = document.session_context
        self._screen = screen
        axis = time_axis(0, screen.span_s, syncable=False)
        self._board = Board(document, screen, axis, live=True)
        self._arranged: tuple[Any, ...] = (None, None)
        self._drawn: Any = None
        self._listed: Any = None
        self._list_again_at = 0.0
        self._link = PqiflowLink(name="link", axis=axis)
        self._link.on_change("request", self._answer)
        document.add_root(self._link)
        document.title = screen.title or "pqiflow"
        document.theme = palette_of(screen).theme()
        document.config.update(reconnect_session=False, notify_connection_status=False)
        lost = CustomJS(code="window.dispatchEvent(new Event('pqiflow-lost'))")
        document.js_on_event(ConnectionLost, lost)
        document.template = fragments.templates().get_template(screen.template)
        spans_s = _SPANS_S
        if screen.span_s not in spans_s.values():
            spans_s = {f"{screen.span_s:g} s": screen.span_s} | spans_s
        board = {"suffix": "", "plots": {name: PLOTS[name] for name in screen.plots}, "html": {}}
        document.template_variables.update(
            dress(document, screen, axis, self._link), boards=[board], spans_s=spans_s
        )

    def will_ask_again(self) -> bool:
        """Return whether the browser is still loading or watching. Any thread may call this."""
        if self._is_hidden or self._has_shown_end or time.monotonic() > self._heard_at + PATIENCE_S:
            return False
        return not self._has_asked or self._session_context.session.connection_count > 0

    def _answer(self, attr: str, old: str, new: str) -> None:
        self._heard_at, self._has_asked = time.monotonic(), True
        request, history = json.loads(new), self._screen.history
        self._is_hidden = "hidden" in request
        if self._is_hidden:
            return
        if request["goodbye"]:
            # A moment later, so that Bokeh can still confirm this message.
            self._link.document.add_timeout_callback(self._note_end, 100)
            return
        for kind in request["inject"]:
            if kind in self._screen.extras.get("injections", ()):
                history.sources[0].inject(kind)
        ended = history.ended  # read first, so that the last frame holds the last rows
        reply = {"serial": request["serial"], "ended": ended, "window": None}
        html = {"status": fragments.status(history)}
        if feeds := history.feeds:
            feed = next((each for each in feeds if each.supply.name == request["feed"]), feeds[0])
            html |= self._arrange(feed, request["picks"])
            view = self._view(request, ended=bool(ended))
            view = replace(view, channel=str(request["channel"] or self._screen.channel))
            html |= self._draw(feed, view)
            reply["window"] = [view.start_s, view.stop_s, view.instant_s]
        self._link.reply = json.dumps(reply | {"html": html})

    def _note_end(self) -> None:
        self._has_shown_end = True

    def _arrange(self, feed: Feed, wanted: list[str] | None) -> dict[str, str]:
        """Build again the plots whose contents have changed in kind."""
        history = self._screen.history
        wanted = self._screen.picks if wanted is None else wanted
        for_all = feed.supply, history.samples(feed) is None
        for_trends = (
            wanted,
            [(each.supply, each.columns, list(each.intervals)) for each in history.feeds],
        )
        if (for_all, for_trends) == self._arranged:
            return {}
        self._board.arrange(feed, wanted, only=("trends",) if for_all == self._arranged[0] else ())
        self._arranged, self._drawn, self._listed = (for_all, for_trends), None, None
        return self._board.fixed_text()

    def _view(self, request: dict[str, Any], *, ended: bool) -> View:
        # Once the server is gone, a page can zoom only into what it already has.
        points = STILL_POINTS if ended else _LIVE_POINTS
        if request["held"]:
            start_s, stop_s, instant_s = map(float, request["held"])
            return View(start_s, stop_s, instant_s, points, bool(request["zoomed"]), ended)
        first_s, last_s = self._screen.history.indexed_s()
        span_s = float(request["span_s"])
        if ended or not span_s:
            return View(first_s, max(last_s, first_s + 1e-3), last_s, points, is_final=ended)
        start_s = max(first_s, last_s - span_s)
        return View(start_s, start_s + span_s, last_s, points)

    def _draw(self, feed: Feed, view: View) -> dict[str, str]:
        html: dict[str, str] = {}
        counts = dict(feed.event_counts)
        if view != self._drawn or counts != self._listed:
            self._drawn = view
            html |= self._board.draw(view)
            html["readouts"] = fragments.readouts(feed, view.instant_s)
        # A long list takes time to write, so a flood of events must not renew it in every frame.
        if counts != self._listed and (view.is_final or time.monotonic() > self._list_again_at):
            self._listed = counts
            self._list_again_at = time.monotonic() + min(sum(counts.values()) / 500, 2)
            html |= self._board.event_text()
        return html
