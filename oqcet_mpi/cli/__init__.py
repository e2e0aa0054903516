"""The oqcet command, a thin layer over the Python API. Start at `main`; the flags are in `parser`."""
