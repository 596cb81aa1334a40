"""The IEC 61000-4-7, -4-15 and -4-30 meter."""
