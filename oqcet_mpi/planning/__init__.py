"""Models of the time and the memory that a job will take. Nothing here is measured, and nothing needs the real ranks.

Each solver has one `Workload`: `run` for real time, from `run_time` and `run_memory`, and `direct` with `torus`.
A task of a torus carries its own price from `torus.cost`, and a channel knows the size of its own tables.
"""
