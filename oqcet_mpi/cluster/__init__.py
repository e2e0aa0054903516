"""One cluster: its Fock space, initial state, bath and rate fit. Knows nothing of MPI or files."""
