"""From the channels that a file or an instrument offers to the rows of a `Supply`."""

from pqiflow.channels.choice import choose_channels
from pqiflow.channels.field_checks import clipping_warnings, field_warnings
from pqiflow.channels.mapping import ChannelMap
from pqiflow.channels.names import Channel

__all__ = ["Channel", "ChannelMap", "choose_channels", "clipping_warnings", "field_warnings"]
