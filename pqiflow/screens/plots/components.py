"""The base of the plots that show the components of one instant."""

from pqiflow.screens.plots.base import Plot, View, empty_source
from pqiflow.screens.spectra import ComponentSet


class ComponentPlot(Plot):
    """Hands the graph's components to the browser, where `assets/components.js` draws them.

    For an event or a cursor, the browser takes the components from the samples instead.
    """

    def build(self) -> None:
        self._given = empty_source(name="components")
        self._sent: ComponentSet | None = None
        self.parts["given"] = self._given

    def draw(self, view: View) -> str | None:
        feed = self.canvas.feed
        found = feed.spectra.set_at(view.instant_s)
        if found is not self._sent:
            self._sent = found
            self._given.data = dict(found.columns) if found else {}
            tag = {"time": found and found.time_s, "in_bands": feed.spectra.in_bands}
            self._given.tags = [tag]
        self.is_blank = found is None and self.canvas.history.samples(feed) is None
        return None
