"""The `trend_plot` sink."""

from pqiflow.frames import Table
from pqiflow.screens.sinks._base import INDICES_HELP, PlotSink
from pqiflow.settings import setting


class TrendPlot(PlotSink, name="trend_plot"):
    """Plot indices over time, with the events marked."""

    takes = (Table,)
    plot = "trends"
    height_px = 600

    indices: list[str] | None = setting(None, INDICES_HELP)
