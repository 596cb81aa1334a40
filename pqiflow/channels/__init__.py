"""From the channels that a file or an instrument offers to the rows of a `Supply`."""

from pqiflow.channels.choice import choose_channels
from pqiflow.channels.clipping import clipping_warnings
from pqiflow.channels.mapping import ChannelMap
from pqiflow.channels.names import Channel
from pqiflow.dsp.connections import field_warnings

__all__ = ["Channel", "ChannelMap", "choose_channels", "clipping_warnings", "field_warnings"]
