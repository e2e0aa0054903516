"""Version numbers of the code and of its files."""

VERSION = "0.2.0"
FORMAT_VERSION = 2
