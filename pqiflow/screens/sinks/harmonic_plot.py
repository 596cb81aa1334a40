"""The `harmonic_plot` sink."""

from pqiflow.frames import Table
from pqiflow.screens.sinks._base import PlotSink


class HarmonicPlot(PlotSink, name="harmonic_plot"):
    """Plot each harmonic's level over the whole run as a bar."""

    takes = (Table,)
    plot = "harmonics"
    height_px = 440
