"""Version numbers of the code and of its files."""

VERSION = "0.4.0"
FORMAT_VERSION = 4
