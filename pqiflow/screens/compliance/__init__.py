"""Verdicts as text and as a report. Neither needs Bokeh or JavaScript."""
