"""A periodic cluster, evolved by random vectors, and the memory kernel that it gives the plane (our extension)."""
