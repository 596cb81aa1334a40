"""Moved to `graph`."""

from pqiflow.graph.checkpoint import Checkpoint, describe_files

__all__ = ["Checkpoint", "describe_files"]
