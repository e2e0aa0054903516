"""Self-energies from TRIQS archives."""
