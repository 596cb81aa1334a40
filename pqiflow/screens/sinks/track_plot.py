"""The `track_plot` sink."""

from pqiflow.frames import Table
from pqiflow.screens.sinks._base import PlotSink


class TrackPlot(PlotSink, name="track_plot"):
    """Plot the frequency of each interharmonic over time."""

    takes = (Table,)
    plot = "tracks"
    height_px = 280
