"""PQDIF (IEEE 1159.3), the exchange format of power-quality meters."""
