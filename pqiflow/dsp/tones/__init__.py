"""The tone model: estimating, tracking and cutting at steps."""
