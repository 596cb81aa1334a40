"""The binary results of circuit simulators."""
