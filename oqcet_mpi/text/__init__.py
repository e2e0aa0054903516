"""Words for people: progress, tables, numbers with errors, and captions. Start at `Reporter` in `report`."""
