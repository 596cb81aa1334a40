"""The `phasor_plot` sink."""

from pqiflow.frames import Table
from pqiflow.screens.sinks._base import PlotSink


class PhasorPlot(PlotSink, name="phasor_plot"):
    """Plot the fundamental voltages and currents as arrows."""

    takes = (Table,)
    plot = "phasors"
