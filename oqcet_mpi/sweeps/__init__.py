"""Many jobs from one input, side by side on groups of ranks. Start at `sweep`."""
