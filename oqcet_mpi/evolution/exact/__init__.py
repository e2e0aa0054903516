"""A driven lattice without approximation, on the engine and the teams of the torus.

The state is a mixture of vectors, each in one sector (N↑, N↓). Start at `ExactSolver` in `solver`. Then:

    lattice     the Hamiltonian as matrices, and the legs of constant H that a run is made of
    mixture     the sectors of the start, and which vectors stand for each
    vectors     making one vector, following it and measuring it
    averaging   from all the vectors to the datasets of drive.h5, with their errors
"""
