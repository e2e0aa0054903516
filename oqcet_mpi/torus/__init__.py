"""A periodic cluster, and the memory kernel that it gives the plane (our extension; see docs/extensions.md).

The torus is too large to diagonalise, so its thermal traces rest on dynamical typicality: in a large space, one
random vector r gives Tr O ≈ ⟨r|O|r⟩, with a noise that falls as the root of the dimension. See Bartsch and Gemmer,
Phys. Rev. Lett. 102, 110403 (2009).

Start at `relaxation.follow`, which is the whole experiment for one vector. Then read in this order:

    geometry, hubbard        the sites, the twist and the Hamiltonian
    chebyshev                how a vector is cooled and evolved
    weighing, sectors        the grand canonical ensemble, and how the vectors are shared among its sectors
    averaging                thermal means and their noise
    response, memory_kernel  from a relaxation to its memory kernel
    plane                    from the torus's momenta to any lattice

`electron`, `self_energy` and `zone` take the same steps for one-particle spectra. `experiment` says which tasks all
this makes, and `course` lets a later job go on with one.
`space`, `basis` and `loops` hold the vectors and the inner loops, and can be taken on trust.
"""
