"""One job, from its configuration to its folder. Start at `job`, and then at `run` or `direct`."""
