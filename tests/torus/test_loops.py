"""The inner loops against dense matrices that share neither their gauge, their tables nor their layout."""

import sys
from functools import cache
from itertools import combinations

import numpy as np
import pytest
from dense_torus import dense, drawn, one_spin, plain, states_of
from scipy.linalg import expm, expm_frechet
from support import finish, miss, start

from oqcet_mpi import Model
from oqcet_mpi.torus.chebyshev import Propagator
from oqcet_mpi.torus.cooling import Cooling
from oqcet_mpi.torus.geometry import FIXED_TWIST, QUARTER_TURNS, torus_of
from oqcet_mpi.torus.hubbard import Hubbard
from oqcet_mpi.torus.random_vectors import RandomVector
from oqcet_mpi.torus.space import Space

MODEL = Model((8, 8), U=1.875, temperature=0.1, next_hopping=-0.075)
TEN = Hubbard(torus_of("torus10"), tuple(MODEL.hops), MODEL.U, MODEL.temperature)
SECTOR = (2, 1)


@cache
def dense_hamiltonian():
    return plain(TEN.torus.hopping(TEN.hops, QUARTER_TURNS), *states_of(Space(TEN, SECTOR, 3)), U=MODEL.U)


@pytest.mark.parametrize(
    ("name", "sector"),
    [("torus10", (2, 1)), ("torus10", (1, 8)), ("torus13", (1, 1)), ("torus16", (1, 1)), ("torus17", (1, 16))],
)
def test_H_is_its_plain_twin_and_has_the_levels_of_a_twist_on_every_hop(name, sector):
    system = Hubbard(torus := torus_of(name), TEN.hops, MODEL.U, 1.0)
    space = Space(system, sector, 3)
    x, y, propagator = drawn(space), space.vector(), Propagator(space, FIXED_TWIST)
    space.multiply(propagator.H, x, y)
    H = plain(torus.hopping(system.hops, QUARTER_TURNS), *states_of(space), U=MODEL.U)
    assert miss(dense(space, y), H @ dense(space, x) - propagator.centre * dense(space, x)) < 1e-6
    spread, cells = np.zeros((torus.sites,) * 2, complex), np.linalg.inv(torus.sides)
    for offset, amplitude in system.hops:
        windings = (torus.positions[:, None] - torus.positions - offset) @ cells
        spread -= (
            amplitude * np.exp(-1j * cells.sum(1) * np.pi / 2 @ offset) * np.isclose(windings, windings.round()).all(-1)
        )
    levels = np.linalg.eigvalsh(plain(spread, *(list(combinations(range(torus.sites), n)) for n in sector), U=MODEL.U))
    assert miss(np.linalg.eigvalsh(H), levels) < 1e-12
    assert abs(levels - propagator.centre).max() < propagator.radius


def test_evolving_is_the_exponential():
    space, times = Space(TEN, SECTOR, 4), np.array([0.3, 4.0])
    propagator, x = Propagator(space, FIXED_TWIST), drawn(space)
    start = dense(space, x)
    for time, vector in zip(times, propagator.evolve(x, times), strict=True):
        exact = np.exp(1j * propagator.centre * time) * expm(-1j * time * dense_hamiltonian()) @ start
        assert miss(dense(space, vector), exact) < 3e-4


def test_cooling_in_several_steps_and_its_derivative():
    space = Space(TEN, SECTOR, 11)
    propagator, x = Propagator(space, FIXED_TWIST), drawn(space)
    matrix = TEN.torus.one_body([((1, -1), 0.5j)], QUARTER_TURNS, everywhere=False)
    matrix += matrix.conj().T
    B = plain(matrix, *states_of(space), sign=-1, U=0.7, sites=[0])
    psi, phi = (each @ dense(space, x) for each in expm_frechet(-5 * dense_hamiltonian(), 5 * B))
    r = RandomVector((7,), SECTOR, TEN.dimension(SECTOR), 0)
    space.free(x)
    operators = [space.hamiltonian(FIXED_TWIST), space.operator(matrix, -matrix, 0.7, on_sites=1)]
    for released in ([], operators):
        cooling = Cooling(propagator, r, released)
        cooling.finish("", dict)
        assert cooling.log_norm == pytest.approx(2 * np.log(np.linalg.norm(psi)), abs=1e-3)
        assert miss(dense(space, cooling.vectors[0]), psi / np.linalg.norm(psi)) < 1e-3
    _, by_H, derivative = cooling.vectors
    assert miss(dense(space, by_H), 5 * dense_hamiltonian() @ psi / np.linalg.norm(psi)) < 1e-3
    assert miss(dense(space, derivative), phi / np.linalg.norm(psi)) < 1e-3


def test_reading_X_and_d_off_two_vectors():
    space = Space(TEN, (2, 8), 3)
    vectors = drawn(space), drawn(space, 1)
    measured = space.measure(*vectors)
    (up, down), (left, right) = states_of(space), (dense(space, vector).reshape(45, 45) for vector in vectors)

    def both_ways(apply):
        return pytest.approx(np.vdot(left, apply(right)) + np.vdot(right, apply(left)), abs=1e-4)

    for i, j in ((0, 0), (4, 4), (0, 9), (7, 2)):
        a, b = (one_spin(np.outer(*np.eye(10)[[i, j]]), states) for states in (up, down))
        assert measured.up[i, j] == both_ways(lambda v, a=a: a @ v)
        assert measured.down[i, j] == both_ways(lambda v, b=b: v @ b.T)
    double = np.outer([3 in state for state in up], [3 in state for state in down])
    assert measured.d[3] == both_ways(lambda v: double * v)


def test_a_vector_keeps_its_room_until_it_is_freed():
    space = Space(TEN, SECTOR, 2)
    kept = space.zeros()
    with space.scratch():
        passing = drawn(space)
        contents = passing.numbers.copy()
        kept.swap(passing)
        with pytest.raises(AssertionError, match="more vectors"):
            space.vector()
    assert not space.zeros().numbers.any()
    assert np.array_equal(kept.numbers, contents)
    assert space.room == 0
    space.free(kept)
    assert space.room == 1
    with pytest.raises(AttributeError, match="row"):
        space.overlap(kept, kept)


def test_the_plain_loops_give_the_same():
    script = """
import numpy as np
from oqcet_mpi import Model
from oqcet_mpi.torus import chebyshev, geometry, hubbard, random_vectors, space
system = hubbard.Hubbard(geometry.torus_of("torus10"), tuple(Model((8, 8), 1, 1).hops), 2.0, 1.0)
room = space.Space(system, (2, 2), 4)
x = random_vectors.RandomVector((1,), (2, 2), 45**2, 0).draw(room)
measured = room.measure(*chebyshev.Propagator(room, geometry.FIXED_TWIST).evolve(x, np.array([0.5, 1.0])))
print(*measured.up.ravel(), *measured.down.ravel(), *measured.d)
"""
    jobs = [start([sys.executable, "-c", script], OQCET_PLAIN_KERNELS=flag) for flag in ("1", None)]
    assert miss(*(list(map(complex, finish(job)[0].split())) for job in jobs)) < 1e-5
