"""A screen as one HTML file."""

from dataclasses import replace

from bokeh.document import Document
from bokeh.embed import file_html
from bokeh.models import Spacer
from bokeh.resources import Resources

from pqiflow.screens import fragments
from pqiflow.screens.board import STILL_POINTS, Board, dress, palette_of, time_axis
from pqiflow.screens.plots.base import View
from pqiflow.screens.screen import Screen

_SHARED = ("trends", "stage")


def still_html(screen: Screen) -> str:
    """Return the whole run as one page that needs no server and no network."""
    document, history = Document(), screen.history
    history.complete()
    first_s, last_s = history.extent_s()
    last_s = max(last_s, first_s + 1e-3)
    axis = time_axis(first_s, last_s, bounds=(first_s, last_s))
    boards = []
    for number, feed in enumerate(history.feeds):
        # The trends hold every feed, and a scope every wire, so they are drawn once.
        names = tuple(name for name in screen.plots if not (number and name.startswith(_SHARED)))
        board = Board(document, replace(screen, plots=names), axis, live=False, suffix=str(number))
        with document.models.freeze():
            board.arrange(feed, screen.picks)
        middle_s = (max(first_s, feed.spectra.kept_from_s) + last_s) / 2
        html = board.draw(
            View(first_s, last_s, middle_s, STILL_POINTS, is_final=True, channel=screen.channel)
        )
        html |= board.fixed_text() | board.event_text()
        for name, plot in board.plots.items():
            if plot.is_blank:
                board.places[name].children = [Spacer()]
                board.places[name].tags = []
        boards.append({"suffix": str(number), "feed": feed, "plots": board.plots, "html": html})
    if not document.roots:
        document.add_root(Spacer(name="nothing"))  # Bokeh refuses an empty document
    return file_html(
        document,
        Resources(mode="inline", log_level="warn"),
        title=screen.title or "pqiflow",
        template=fragments.templates().get_template(screen.template),
        template_variables=dress(document, screen, axis, link=None) | {"boards": boards},
        theme=palette_of(screen).theme(),
    )
