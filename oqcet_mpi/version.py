"""Version numbers of the code and of its files."""

VERSION = "0.5.0"
FORMAT_VERSION = 5
