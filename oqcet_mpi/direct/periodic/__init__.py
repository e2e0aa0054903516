"""The closure by a torus, and the one-particle spectra that a torus gives."""
