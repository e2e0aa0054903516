"""The model, the channel and the settings as plain values. Start at `Model` in `model`."""
