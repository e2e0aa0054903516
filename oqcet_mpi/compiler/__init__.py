"""How functions become kernels: the decorators, their cache on disk, and explicit vectors."""
