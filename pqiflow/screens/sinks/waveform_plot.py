"""The `waveform_plot` sink."""

from pqiflow.frames import Samples
from pqiflow.screens.sinks._scopes import ScopeSink
from pqiflow.screens.stages import STAGE_FRAMES


class WaveformPlot(ScopeSink, name="waveform_plot"):
    """Plot the voltages and currents, or the waveforms that a stage of the method has made."""

    takes = (Samples, *STAGE_FRAMES)
    usual = (Samples,)
    plot = "waveform"
    stage_plot = "stage-waveforms"
