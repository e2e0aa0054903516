"""The engine of a periodic cluster: it applies H to vectors, cools them and evolves them, on a team of ranks.

It knows nothing of ensembles or of what is measured. Start at `Propagator` in `chebyshev`. Then:

    geometry, hubbard    the sites, the twist and the Hamiltonian
    space                the vectors of one sector, and the operations on them
    cooling, recording   imaginary and real time, in steps from which a later job can go on

`basis`, `orbits` and the two files of loops lie below `space`, and can be taken on trust.
"""
