"""One open cluster: its Fock space, its initial state, its bath and the fit of its rates.

The equations are those of the sections "Preparing the initial state" and "Cluster dynamics" of the paper
(arXiv:2603.23163). Start at `Cluster` in `operators`, and then follow the order in which a run needs them:

    states          the equilibrium state ρ0, found by `entropy`
    jumps, baths    the terms G_l ρ by which the bath acts
    tables          all of that as sparse matrices, in a `stack`
    loops, fitting  one stage of dρ/dt, with the rates that make the cluster follow the lattice

Nothing here knows of MPI or files.
"""
