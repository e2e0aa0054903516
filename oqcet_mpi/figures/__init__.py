"""Figures of results. Nothing here needs a display."""
