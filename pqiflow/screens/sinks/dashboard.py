"""The `dashboard` sink."""

from pqiflow.screens.screen import Screen
from pqiflow.screens.sinks._base import INDICES_HELP, ServedSink
from pqiflow.settings import setting

_INJECTIONS = ("dip", "step", "interharmonic")


class Dashboard(ServedSink, name="dashboard"):
    """Serve the live dashboard. Connect the result tables, and the samples for the waveform."""

    indices: list[str] | None = setting(None, INDICES_HELP)

    def screen(self) -> Screen:
        sources = self._history.sources
        can_inject = len(sources) == 1 and hasattr(sources[0], "inject")
        return Screen(
            history=self._history,
            template="dashboard.html",
            plots=("trends", "tracks", "waveform", "spectrum", "phasors"),
            title=self.title,
            picks=self.indices,
            span_s=self.span_s,
            dark=True,
            extras={"injections": _INJECTIONS if can_inject else ()},
        )
