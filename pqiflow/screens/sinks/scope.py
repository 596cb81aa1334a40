"""The `scope` sink."""

from pqiflow.frames import Samples
from pqiflow.screens.sinks._scopes import ScopeSink
from pqiflow.screens.stages import STAGE_FRAMES


class Scope(ScopeSink, name="scope"):
    """Plot the waveforms and the spectra of any stages of the method, all on one page."""

    takes = (Samples, *STAGE_FRAMES)
    stage_plot = "stages"
    height_px = 760
