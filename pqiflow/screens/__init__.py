"""What the dashboard, the report and the single plots share.

A sink adds frames to a `History`, which needs only NumPy and is bounded. A `Board` draws plots and
text from it: once for a file, or each time that a browser asks.
"""
