"""The probe's unit cell, its tiling by clusters and the stencil. Knows nothing of MPI or files."""
