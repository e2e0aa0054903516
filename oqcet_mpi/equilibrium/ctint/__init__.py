"""Interaction-expansion Monte Carlo. Start at `Solver` in `solver`; the moves are in `walk`."""
