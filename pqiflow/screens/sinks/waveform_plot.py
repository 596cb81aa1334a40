"""The `waveform_plot` sink."""

from pqiflow.frames import Samples
from pqiflow.screens.sinks._base import PlotSink


class WaveformPlot(PlotSink, name="waveform_plot"):
    """Plot the voltages and currents."""

    takes = (Samples,)
    plot = "waveform"
