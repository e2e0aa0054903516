"""Version numbers of the code and of its files."""

VERSION = "0.1.0"
FORMAT_VERSION = 1
