"""The lattice's equilibrium and its sources. Start at `Equilibrium` in `state`."""
