"""What the direct solver can find: a folder for each kind. `values.channel` says what such a folder must have."""
