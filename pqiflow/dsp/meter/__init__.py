"""The signal processing of the IEC 61000 meter."""
