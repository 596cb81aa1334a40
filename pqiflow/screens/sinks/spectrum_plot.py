"""The `spectrum_plot` sink."""

from pqiflow.frames import Samples, Table
from pqiflow.screens.sinks._scopes import ScopeSink
from pqiflow.screens.stages import STAGE_FRAMES


class SpectrumPlot(ScopeSink, name="spectrum_plot"):
    """Plot the components of one instant, or the spectra of a stage of the method."""

    takes = (Table, Samples, *STAGE_FRAMES)
    usual = (Table,)
    plot = "spectrum"
    stage_plot = "stage-spectra"
