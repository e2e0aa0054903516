"""Ranks, nodes and their clock. There is no physics here.

Start at `world`, whose `on_root` and `together` keep the ranks in agreement when something fails. Then:

    node, shared, atomics     the memory that the ranks of a node share
    decomposition, exchange   who owns what, and the messages between nodes
    signals, clock            saving and stopping together
    abort, overrun            ending a job whose ranks cannot agree
    ram                       whether a job fits
    library, slurm, serial    starting MPI, or doing without
    warm_up                   compiling once for all ranks
"""
