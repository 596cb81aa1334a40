"""Limits, and the verdicts that measured values get against them."""
