"""Spectra as values, and as labelled datasets. Start at `Spectrum` in `spectrum`."""
