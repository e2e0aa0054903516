"""A user's own decay curves. Start at `read_measured` in `reading`.

layout     which lines of a file are titles and which are data, and how their cells line up
titles     which column holds what, and in which unit
units      from the units of a laboratory to those of the results
reading    the curves
fit        their D and Γ
"""
