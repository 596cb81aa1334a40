"""Private, but for `simulate`: simulated supplies whose indices are known exactly."""

from pqiflow.simulation.recordings import simulate

__all__ = ["simulate"]
