"""Reading what a folder holds. Start at `StoredResult` in `stored`; `result` is what users see of it."""
