"""What every layer uses: names of types, errors, digests, and what the launcher says."""
