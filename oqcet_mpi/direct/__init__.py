"""What all the channels of the direct solver share. It works in frequency space, without time steps (our extension).

Start at `Calculation` in `calculation`, which turns a `Request` into a spectrum. `sampling` gets it the random vectors
of a torus, and `ranks` keeps what the ranks have finished.
"""
