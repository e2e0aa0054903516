"""Words for people: progress, tables, numbers with errors, and captions."""
