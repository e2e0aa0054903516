"""The oqcet command: a thin layer over the Python API."""
