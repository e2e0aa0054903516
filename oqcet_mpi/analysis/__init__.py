"""The transport that follows from results. Start at `coefficients` for dc limits, and at `transport` for waves."""
