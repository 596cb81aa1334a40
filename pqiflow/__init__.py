"""Instantaneous power-quality indices from a streaming two-stage wavelet method.

The names in `__all__` are the public interface. Every module is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from pqiflow._version import __version__ as __version__
from pqiflow.graph import stream_methods as _stream_methods

if TYPE_CHECKING:
    from pqiflow import signal
    from pqiflow.api import analyze
    from pqiflow.assessment import comply
    from pqiflow.dsp.wavelets.filters import design_wavelet
    from pqiflow.errors import PqiflowError, PqiflowWarning
    from pqiflow.formats.reading import read
    from pqiflow.frames import Samples, Supply, Table
    from pqiflow.graph.pipeline import Pipeline
    from pqiflow.node import Node, Sink, Source, flush
    from pqiflow.nodes._frames import Decomposition, Phasors, Window
    from pqiflow.recording import Recording
    from pqiflow.result import Result
    from pqiflow.separation import separate
    from pqiflow.settings import setting
    from pqiflow.simulation import simulate

_stream_methods.install()

# Loaded on first use, so that the command line starts at once.
_MODULE_OF = {
    "Decomposition": "nodes._frames",
    "Node": "node",
    "Phasors": "nodes._frames",
    "Pipeline": "graph.pipeline",
    "PqiflowError": "errors",
    "PqiflowWarning": "errors",
    "Recording": "recording",
    "Result": "result",
    "Samples": "frames",
    "Sink": "node",
    "Source": "node",
    "Supply": "frames",
    "Table": "frames",
    "Window": "nodes._frames",
    "analyze": "api",
    "comply": "assessment",
    "design_wavelet": "dsp.wavelets.filters",
    "flush": "node",
    "read": "formats.reading",
    "separate": "separation",
    "setting": "settings",
    "simulate": "simulation",
}

__all__ = [
    "Decomposition",
    "Node",
    "Phasors",
    "Pipeline",
    "PqiflowError",
    "PqiflowWarning",
    "Recording",
    "Result",
    "Samples",
    "Sink",
    "Source",
    "Supply",
    "Table",
    "Window",
    "analyze",
    "comply",
    "design_wavelet",
    "flush",
    "read",
    "separate",
    "setting",
    "signal",
    "simulate",
]


def __getattr__(name: str) -> Any:
    if name == "signal":
        return importlib.import_module("pqiflow.signal")
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'pqiflow' has no attribute {name!r}")
    return getattr(importlib.import_module(f"pqiflow.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
