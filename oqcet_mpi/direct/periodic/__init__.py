"""What a torus gives the direct solver. Start at `sampling`, and then at `TorusMethod.closure` in `method`."""
