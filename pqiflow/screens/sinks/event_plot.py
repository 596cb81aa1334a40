"""The `event_plot` sink."""

from pqiflow.frames import Table
from pqiflow.screens.sinks._base import NOMINAL_HELP, PlotSink
from pqiflow.settings import setting


class EventPlot(PlotSink, name="event_plot"):
    """Plot the magnitude of dips, swells and interruptions against their duration."""

    takes = (Table,)
    plot = "magnitudes"

    u_nominal: float | None = setting(None, NOMINAL_HELP, unit="V", minimum=1e-6)
