"""What every layer uses. Start at `errors`, which has the failures that we expect and their exit codes."""
