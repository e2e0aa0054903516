"""What the user asked for, read and validated once. Start at `make_config` in `either`."""
