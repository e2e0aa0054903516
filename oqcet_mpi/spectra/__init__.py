"""Spectra as values, and as labelled datasets."""
