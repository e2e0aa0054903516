"""Spectra, transport coefficients and figures."""
