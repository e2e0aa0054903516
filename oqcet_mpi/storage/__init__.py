"""Everything that is written to an output folder, or read from one. Start at `folder`, and then at `files`."""
