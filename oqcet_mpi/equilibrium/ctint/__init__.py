"""Continuous-time Monte Carlo in the interaction expansion."""
