"""The sinks that show a screen. Each plainly named module is one node type."""
