"""The `fswpt` node."""

from pqiflow.dsp.wavelets.bands import packet_bank
from pqiflow.nodes.method.fsdwt import FsDwt


class FsWpt(FsDwt, name="fswpt"):
    """Split the remainder by one shift and a whole wavelet packet tree: the FS-WPT baseline."""

    _bank = staticmethod(packet_bank)
