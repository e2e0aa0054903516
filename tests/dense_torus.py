"""Dense matrices and vectors for a sector of a torus, which share nothing with its tables."""

import numpy as np

from oqcet_mpi.torus.random_vectors import RandomVector


def one_spin(matrix, states):
    """Σ M_ij c†_i c_j on states that are sorted tuples of sites."""
    dense = np.zeros((len(states),) * 2, complex)
    for column, state in enumerate(states):
        for place, j in enumerate(state):
            rest = state[:place] + state[place + 1 :]
            for i in set(np.flatnonzero(matrix[:, j]).tolist()) - set(rest):
                target = tuple(sorted((*rest, i)))
                dense[states.index(target), column] += matrix[i, j] * (-1) ** (place + target.index(i))
    return dense


def plain(matrix, up, down, sign=1, U=0.0, sites=range(17)):
    doubles = [len(set(a) & set(b) & set(sites)) for a in up for b in down]
    hopping = np.kron(one_spin(matrix, up), np.eye(len(down))) + sign * np.kron(np.eye(len(up)), one_spin(matrix, down))
    return hopping + U * np.diag(doubles)


def states_of(space):
    return [[tuple(np.flatnonzero(column).tolist()) for column in spin.occupied.T] for spin in (space.up, space.down)]


def dense(space, vector):
    strips = space.strips(vector)
    whole = np.hstack(strips[:, :, 0] + 1j * strips[:, :, 1])
    return whole[: len(space.up.states), : len(space.down.states)].ravel()


def drawn(space, number=0):
    return RandomVector((7,), space.sector, space.system.dimension(space.sector), number).draw(space)
