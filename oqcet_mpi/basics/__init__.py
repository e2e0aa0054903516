"""What every layer uses: the failures that we expect, words for the user, and the launcher. Start at `errors`."""
