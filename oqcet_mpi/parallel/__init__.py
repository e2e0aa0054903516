"""Everything that knows of ranks and nodes. There is no physics here.

Start at `world`, whose `on_root` and `together` keep the ranks in agreement when something fails. Then:

    node, exchange, decomposition   arrays that a node shares, the messages between nodes, and who owns what
    scheduler                       dealing out independent tasks
    signals, stopping               saving and stopping together
    abort, overrun                  ending a job whose ranks cannot agree
    ram                             whether a job fits
    library, slurm, serial          starting MPI, or doing without
"""
