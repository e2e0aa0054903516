"""Decomposition, exchanges between ranks, launching, stopping and aborting."""
