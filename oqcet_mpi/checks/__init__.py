"""The commands validate, bench and doctor. Each starts in the module of its name."""
