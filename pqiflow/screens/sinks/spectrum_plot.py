"""The `spectrum_plot` sink."""

from pqiflow.frames import Table
from pqiflow.screens.sinks._base import PlotSink


class SpectrumPlot(PlotSink, name="spectrum_plot"):
    """Plot the harmonics and interharmonics of one instant over frequency."""

    takes = (Table,)
    plot = "spectrum"
