"""Thermal averages on a torus, and the memory kernel that they give the plane (our extension; see docs/extensions.md).

The torus is too large to diagonalise, so its thermal traces rest on dynamical typicality: in a large space, one
random vector r gives Tr O ≈ ⟨r|O|r⟩, with a noise that falls as the root of the dimension. See Bartsch and Gemmer,
Phys. Rev. Lett. 102, 110403 (2009).

Start at `experiment`, of which each channel has its own kind. Then read in this order:

    twisting                 the random vectors of a sector, and the twists under which they move
    weighing, sectors        the grand canonical ensemble
    vector_counts            how many vectors each sector gets
    averaging                thermal means and their noise
    memory_kernel, plane     from a relaxation to its memory kernel, on any lattice
"""
