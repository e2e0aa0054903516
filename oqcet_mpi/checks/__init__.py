"""Checking the program itself: against `exact` results, its `speed`, and with `doctor` its installation."""
