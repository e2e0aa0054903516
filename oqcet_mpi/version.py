"""Version numbers of the code and of its files."""

VERSION = "0.6.0"
FORMAT_VERSION = 6
