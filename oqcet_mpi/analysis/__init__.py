"""Reading results, and what follows from them. Start at `Result` in `result`, and then at `transport`."""
