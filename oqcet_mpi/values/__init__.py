"""The model, the channel and the settings as plain values."""
