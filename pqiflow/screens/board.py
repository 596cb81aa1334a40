"""A screen's plots and text in a Bokeh document, for a live page or a file alike."""

from importlib.resources import files
from typing import Any

from bokeh.document import Document
from bokeh.events import DocumentReady
from bokeh.model import Model
from bokeh.models import Column, CustomJS, Range1d, Spacer
from markupsafe import escape

from pqiflow._version import __version__
from pqiflow.screens import fragments, picks, style
from pqiflow.screens.feed import Feed
from pqiflow.screens.plots.base import LONG_RUN_S, SHORTEST_VIEW_S, Canvas, Plot, View
from pqiflow.screens.plots.harmonics import Harmonics
from pqiflow.screens.plots.magnitudes import Magnitudes
from pqiflow.screens.plots.phasors import Phasors
from pqiflow.screens.plots.spectrum import Spectrum
from pqiflow.screens.plots.stages import Stages, StageSpectra, StageWaveforms
from pqiflow.screens.plots.tracks import Tracks
from pqiflow.screens.plots.trends import Trends
from pqiflow.screens.plots.waveform import Waveform
from pqiflow.screens.screen import Screen

PLOTS: dict[str, type[Plot]] = {
    "trends": Trends,
    "tracks": Tracks,
    "waveform": Waveform,
    "spectrum": Spectrum,
    "phasors": Phasors,
    "harmonics": Harmonics,
    "magnitudes": Magnitudes,
    "stages": Stages,
    "stage-waveforms": StageWaveforms,
    "stage-spectra": StageSpectra,
}

# They are joined into one module.
_SCRIPTS = ("wording", "samples", "fourier", "waveform", "components", "trends", "server", "page")

STILL_POINTS = 2**14  # the most in a line that no server will draw again


class Board:
    """A screen's plots for one feed, each in its place in a document."""

    canvas: Canvas  # once arranged

    def __init__(
        self, document: Document, screen: Screen, axis: Range1d, *, live: bool, suffix: str = ""
    ) -> None:
        self.plots: dict[str, Plot] = {}
        # Bokeh warns of a layout that holds nothing.
        self.places = {
            name: Column(Spacer(), name=name + suffix, sizing_mode="stretch_both")
            for name in screen.plots
        }
        self._screen, self._axis, self._live, self._suffix = screen, axis, live, suffix
        for place in self.places.values():
            document.add_root(place)

    def arrange(self, feed: Feed, wanted: list[str] | None, only: tuple[str, ...] = ()) -> None:
        """Build the plots, or only those named, for this feed and these picks."""
        history = self._screen.history
        columns = history.columns()
        chosen = picks.spelled_out(wanted or [], columns)
        if wanted is None:
            compared = sum(bool(each.columns) for each in history.feeds) > 1
            chosen = picks.default_trends(columns, feed.supply.wiring, compared=compared)
        is_long = self._live or history.extent_s()[1] > LONG_RUN_S
        self.canvas = Canvas(
            history=history,
            feed=feed,
            picks=chosen,
            palette=palette_of(self._screen),
            axis=self._axis,
            live=self._live,
            on_clock=is_long and feed.supply.start_time is not None,
            nominal_v=self._screen.nominal_v,
        )
        for name, place in self.places.items():
            if name in (only or self.places):
                plot = self.plots[name] = PLOTS[name](self.canvas)
                place.children = plot.layout() or [Spacer()]
                place.tags = [
                    {"plot": name, "board": self._suffix} | self.canvas.facts() | plot.parts
                ]

    def draw(self, view: View) -> dict[str, str]:
        """Draw the plots, and return their captions as HTML."""
        captions = {name: plot.draw(view) for name, plot in self.plots.items()}
        return {f"{name}-caption": escape(t) for name, t in captions.items() if t is not None}

    def fixed_text(self) -> dict[str, str]:
        """Return the HTML that changes only when the plots are arranged."""
        return {
            "facts": fragments.facts(self.canvas),
            "legend": fragments.legend(self.canvas),
            "phases": fragments.phase_legend(self.canvas),
            "picker": fragments.picker(self.canvas),
            "channels": fragments.channel_choice(self.canvas, self._screen.channel),
            "feeds": fragments.feed_choice(self.canvas),
        }

    def event_text(self) -> dict[str, str]:
        """Return the event list as HTML."""
        return {
            "events": fragments.event_list(self.canvas),
            "events-caption": fragments.event_counts(self.canvas.feed),
        }


def time_axis(start_s: float, stop_s: float, **options: Any) -> Range1d:
    """Return the range that a page's plots over time share."""
    return Range1d(start_s, stop_s, name="time axis", min_interval=SHORTEST_VIEW_S, **options)


def palette_of(screen: Screen) -> style.Palette:
    """Return a screen's colours."""
    return style.DARK if screen.dark else style.LIGHT


def dress(document: Document, screen: Screen, axis: Range1d, link: Model | None) -> dict[str, Any]:
    """Give a document its script, and return the variables of its template."""
    assets = files("pqiflow.screens") / "assets"
    script = "\n".join((assets / f"{name}.js").read_text(encoding="utf-8") for name in _SCRIPTS)
    arguments = {"axis": axis, "link": link, "most_picks": picks.MOST_PICKS}
    document.js_on_event(DocumentReady, CustomJS(args=arguments, code=script, module=True))
    return screen.extras | {
        "screen": screen,
        "live": link is not None,
        "palette": palette_of(screen),
        "font": style.FONT,
        "version": __version__,
    }
