"""The kernels against dense matrices that share neither their gauge, their tables nor their layout."""

import sys
from functools import cache
from itertools import combinations

import numpy as np
import pytest
from scipy.linalg import expm, expm_frechet
from support import finish, miss, start

from oqcet_mpi import Model
from oqcet_mpi.torus.geometry import torus_of
from oqcet_mpi.torus.space import Hubbard, Space, operator_on
from oqcet_mpi.torus.weighing import unpacked

MODEL = Model((8, 8), U=1.875, temperature=0.1, next_hopping=-0.075)
TEN = Hubbard(torus_of("torus10"), tuple(MODEL.hops), MODEL.U, MODEL.temperature)
SECTOR = (2, 1)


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


def vector(space, row):
    strips = space.strips(row)
    whole = np.hstack(strips[:, :, 0] + 1j * strips[:, :, 1])
    return whole[: len(space.up.states), : len(space.down.states)].ravel()


def drawn(space, number=0):
    space.draw(row := space.take(1)[0], (7,), number)
    return row


@cache
def dense_hamiltonian():
    return plain(TEN.torus.hopping(TEN.hops), *states_of(Space(TEN, SECTOR, 3)), U=MODEL.U)


@pytest.mark.parametrize(
    ("name", "sector"),
    [("torus10", (2, 1)), ("torus10", (1, 8)), ("torus13", (1, 1)), ("torus16", (1, 1)), ("torus17", (1, 16))],
)
def test_H_is_its_plain_twin_and_has_the_levels_of_a_twist_on_every_hop(name, sector):
    system = Hubbard(torus := torus_of(name), TEN.hops, MODEL.U, 1.0)
    space = Space(system, sector, 3)
    x, (y,) = drawn(space), space.take(1)
    space.multiply(space.H, x, y)
    H = plain(torus.hopping(system.hops), *states_of(space), U=MODEL.U)
    assert miss(vector(space, y), H @ vector(space, x) - space.centre * vector(space, x)) < 1e-6

    spread, cells = np.zeros((torus.sites,) * 2, complex), np.linalg.inv(torus.sides)
    for offset, amplitude in system.hops:
        windings = (torus.positions[:, None] - torus.positions - offset) @ cells
        spread -= (
            amplitude * np.exp(-1j * cells.sum(1) * np.pi / 2 @ offset) * np.isclose(windings, windings.round()).all(-1)
        )
    levels = np.linalg.eigvalsh(plain(spread, *(list(combinations(range(torus.sites), n)) for n in sector), U=MODEL.U))
    assert miss(np.linalg.eigvalsh(H), levels) < 1e-12
    assert abs(levels - space.centre).max() < space.radius


def test_evolving_is_the_exponential():
    space, times = Space(TEN, SECTOR, 4), np.array([0.3, 4.0])
    start = vector(space, x := drawn(space))
    for time, row in zip(times, space.evolved(x, times), strict=True):
        assert (
            miss(vector(space, row), np.exp(1j * space.centre * time) * expm(-1j * time * dense_hamiltonian()) @ start)
            < 3e-4
        )


def test_cooling_in_several_steps_and_its_derivative():
    space = Space(TEN, SECTOR, 8)
    matrix = TEN.torus.one_body([((1, -1), 0.5j)], everywhere=False)
    matrix += matrix.conj().T
    B = plain(matrix, *states_of(space), sign=-1, U=0.7, sites=[0])
    start = vector(space, x := drawn(space))
    psi, phi = (each @ start for each in expm_frechet(-5 * dense_hamiltonian(), 5 * B))
    row, log_norm = space.cooled(x)
    assert log_norm == pytest.approx(2 * np.log(np.linalg.norm(psi)), abs=1e-3)
    assert miss(vector(space, row), psi / np.linalg.norm(psi)) < 1e-3
    row = space.cooled_derivative(drawn(space), operator_on(TEN, SECTOR, matrix, -1, 0.7, 1))
    assert miss(vector(space, row), phi / np.linalg.norm(psi)) < 1e-3


@pytest.mark.parametrize("sign", [1, -1])
def test_reading_X_and_d_off_two_vectors(sign):
    space = Space(TEN, (2, 8), 3)
    rows = drawn(space), drawn(space, 1)
    (packed,) = space.measured(sign, rows[:1], rows[1:], np.zeros((11, 10)))
    (up, down), (left, right) = states_of(space), (vector(space, row).reshape(45, 45) for row in rows)

    def both_ways(apply):
        return np.vdot(left, apply(right)) + np.vdot(right, apply(left))

    for i, j in ((0, 0), (4, 4), (0, 9), (7, 2)):
        a, b = (one_spin(np.outer(*np.eye(10)[[i, j]]), states) for states in (up, down))
        assert unpacked(packed)[i, j] == pytest.approx(
            both_ways(lambda v, a=a, b=b: a @ v + sign * v @ b.T) / 2, abs=1e-4
        )
    double = np.outer([3 in state for state in up], [3 in state for state in down])
    assert packed[-1, 3] == pytest.approx(both_ways(lambda v: double * v), abs=1e-4)


def test_the_plain_kernels_give_the_same():
    script = """
import numpy as np
from oqcet_mpi import Model
from oqcet_mpi.torus import geometry, space
system = space.Hubbard(geometry.torus_of("torus10"), tuple(Model((8, 8), 1, 1).hops), 2.0, 1.0)
pool = space.Space(system, (2, 2), 4)
pool.draw(row := pool.take(1)[0], (1,), 0)
rows = pool.evolved(row, np.array([0.5, 1.0]))
print(*pool.measured(-1, rows[:1], rows[1:], np.zeros((11, 10))).ravel())
"""
    jobs = [start([sys.executable, "-c", script], OQCET_PLAIN_KERNELS=flag) for flag in ("1", None)]
    assert miss(*(np.array(finish(job)[0].split(), float) for job in jobs)) < 1e-5
