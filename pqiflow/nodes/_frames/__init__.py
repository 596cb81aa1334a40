"""The frames that pass between the method's nodes. Their underscored fields are the package's."""

from pqiflow.nodes._frames.decomposition import Decomposition
from pqiflow.nodes._frames.phasors import Phasors
from pqiflow.nodes._frames.window import Window

__all__ = ["Decomposition", "Phasors", "Window"]
