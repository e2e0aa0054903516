"""What is asked for, as plain values: the model, the channel and the settings. Start at `Model` in `model`."""
