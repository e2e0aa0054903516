"""The moves of CT-INT update an inverse and a sign, which NumPy can find anew."""

import numpy as np

from oqcet_mpi import Model
from oqcet_mpi.equilibrium.ctint import walk
from oqcet_mpi.equilibrium.ctint.chain import Chain, Sampler


def matrices(system, vertices, k):
    time, site, spin = (values[:k] for values in vertices)
    tau, kinds = time[:, None] - time, system.classes[np.ix_(site, site)]
    grid = np.linspace(0, system.beta, len(system.G0) - 1)
    G0 = np.choose(kinds, [np.interp(tau % system.beta, grid, column[:-1]) for column in system.G0.T]) * np.sign(tau)
    return [G0 + np.diag(-system.G0[-1, 0] - 0.5 - direction * walk.SHIFT * spin) for direction in (1, -1)]


def test_the_moves_keep_the_inverse_and_the_sign():
    """A cold, doped 3×3 lattice has weights of both signs, and its order ends anywhere inside a vector."""
    sampler, rng = Sampler(Model((3, 3), 2.0, 0.15), 0.1, 1), np.random.default_rng(1)
    system, capacity = sampler.system, sampler.capacity
    vertices = walk.Vertices(np.zeros(capacity), np.zeros(capacity, np.uint32), np.zeros(capacity, int))
    (M, work), fresh = walk.make_room(capacity), walk.make_room(capacity)[0]
    unused = walk.Tally(*(np.zeros((1,) * axes) for axes in (1, 2, 1, 1, 2, 1)))
    k, sign, seen = 0, 1.0, set()
    for _ in range(150):
        k, sign = walk.walk(system, vertices, k, sign, M, work, rng.random((2, walk.MOVES_PER_SWEEP, 5)), False, unused)
        D = np.array(matrices(system, vertices, k))
        assert sign == (-1) ** k * np.linalg.slogdet(D)[0].prod() == walk.invert(system, vertices, k, fresh)
        assert max(abs(inverse[:, :k, :k] @ D - np.eye(k)).max() for inverse in (M, fresh)) < 1e-7
        seen |= {("sign", sign), ("end", k % 8)}
    assert len(seen) == 10


def test_every_measurement_is_weighted_with_the_sign(monkeypatch):
    """The lattices that can be diagonalised quickly have hardly any negative weights to show this."""
    sampler, invert, sums = Sampler(Model((3, 2), 2.0, 0.5), 0.4, 1), walk.invert, []
    for factor in (1, -1):
        monkeypatch.setattr(walk, "invert", lambda *arguments, factor=factor: factor * invert(*arguments))
        list((chain := Chain(0)).advance(sampler, 0, 4, 8))
        sums.append(chain.sums)
    for name in walk.Tally._fields:
        assert sums[0][name].any()
        assert np.array_equal(sums[1][name], -sums[0][name]), name
