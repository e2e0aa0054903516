"""The figures of a driven lattice. Start at `draw_driven` in `kinds`."""
