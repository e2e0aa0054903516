"""Version numbers of the code and of its files."""

VERSION = "0.3.0"
FORMAT_VERSION = 3
