"""The lattice's linear equations at one wave vector, for any closure. Start at `embedding`."""
