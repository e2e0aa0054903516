"""What the user asked for, read and validated once."""
