"""How functions become compiled loops: the decorators, their cache on disk, and explicit vectors."""
