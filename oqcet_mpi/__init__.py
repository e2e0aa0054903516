"""Open Quantum Cluster Embedding Theory."""
