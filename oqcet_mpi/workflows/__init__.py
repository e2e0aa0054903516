"""What the commands do, from a configuration to a folder of results. Start at `job`, and then at `run`."""
