"""The sources of the equilibrium state. Each returns one Equilibrium value."""
