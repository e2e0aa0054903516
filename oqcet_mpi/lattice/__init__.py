"""The lattice's equations of motion, and the geometry that ties them to the clusters.

The equations are those of the paper's appendix "Lattice equations of motion" (arXiv:2603.23163). Start at `stencil`
for X and at `pairs` for d. `cell` says which sites the probe's symmetry leaves to evolve, `shapes` and `tiling` how
clusters cover them, and `local` what a site and a cluster tell each other. `chains`, `moments` and `fourier` are our
faster way to carry X. Nothing here knows of MPI or files.
"""
