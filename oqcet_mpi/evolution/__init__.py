"""The coupled lattice and cluster equations in real time."""
