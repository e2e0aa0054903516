"""The driven lattice on many ranks. Its physics is in the package `driven`.

Start at `DrivenSystem.stage` in `system`. `layout` says which rank owns what, `sites` and `clusters` hold a rank's
share of the state, `start` fills it at t = 0, and `samples` and `health` watch it.
"""
