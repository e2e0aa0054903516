"""The closure by a torus. Start at `follow` in `relaxation`, and then at `TorusMethod.closure` in `method`."""
