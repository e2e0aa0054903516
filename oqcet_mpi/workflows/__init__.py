"""What the commands do, from a configuration to a folder of results."""
