"""A lattice far from equilibrium, in real space. This is our extension, and docs/driven-method.md has its equations.

Start at `lattice_loops` for dX/dt and dd/dt, and at `cluster_loops` for a cluster's dC/dt. Then:

    grid, pairs, tiling      the sites with their hopping, the pairs on which X is kept, and the clusters
    closure                  which clusters make up a shape, and how their K add up
    reference                the state ρ_ref towards which a cluster relaxes, written with the help of `program`
    program_loops            how such a program is evaluated and differentiated
    operators                a cluster's state as a real matrix, and the tables of its operators
    protocol                 the Hamiltonian of each moment
    product, gibbs, fermi    the states at t = 0
    schedule, reach          the default step and reach
    observables              what a sample holds

`evolution.driven` puts these together on many ranks.
"""
