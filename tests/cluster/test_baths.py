from itertools import product

import numpy as np
import pytest
from support import miss

from oqcet_mpi import InputError, load_config, run
from oqcet_mpi.checks.standard import quick_equilibrium
from oqcet_mpi.checks.standard_input import standard_config
from oqcet_mpi.cluster import loops
from oqcet_mpi.cluster.baths import lindblad_bath
from oqcet_mpi.cluster.jumps import published_jumps
from oqcet_mpi.cluster.liouville import liouville_space
from oqcet_mpi.cluster.states import initial_state
from oqcet_mpi.cluster.tables import make_tables
from oqcet_mpi.compiler.lanes import batched
from oqcet_mpi.lattice.shapes import box

CONFIG = standard_config("model.size=8")
BOND = quick_equilibrium(CONFIG).cluster(CONFIG.model, box("2x1"), ("X", "d"))
STATE, JUMPS, SPACE = initial_state(BOND, "weighted"), published_jumps(BOND.names, "projected"), liouville_space(2)
TABLES = make_tables(BOND, STATE, lindblad_bath(BOND, STATE, JUMPS, ""))
H, RHO0 = STATE.hamiltonian.toarray(), STATE.matrix()
GROUPS = [[L.toarray() for L in up + down] for up, down in zip(JUMPS(BOND.fock, 0), JUMPS(BOND.fock, 1), strict=True)]
A = [constraint.operator(BOND.fock).toarray() for constraint in BOND.constraints]


def bath(rho, rates):
    """The twin of the kernels' bath, on dense matrices."""
    total = 0
    for rate, group in zip(rates, GROUPS, strict=True):
        for L in group if rate > 0 else [L.conj().T for L in group]:
            total = total + abs(rate) * (L @ rho @ L.conj().T - (L.conj().T @ L @ rho + rho @ L.conj().T @ L) / 2)
    return total


def expectations(rho):
    return np.array([np.trace(operator @ rho).real for operator in A])


def test_the_generator_is_that_of_qutip():
    qutip = pytest.importorskip("qutip")
    rho = SPACE.unpack(TABLES.rho0 + TABLES.kicked(np.array([[0.3, -0.2]]))[0])
    generators = lindblad_bath(BOND, STATE, JUMPS, "").generators
    for (group, pair), sign in product(zip(GROUPS, generators, strict=True), (0, 1)):
        jumps = [qutip.Qobj(L.conj().T if sign else L) for L in group]
        theirs = qutip.vector_to_operator(
            qutip.liouvillian(qutip.Qobj(H), jumps) * qutip.operator_to_vector(qutip.Qobj(rho))
        )
        ours = (SPACE.commutator(STATE.hamiltonian) + (-1) ** sign * pair[sign]) @ SPACE.pack(rho)
        assert miss(SPACE.unpack(ours), theirs.full()) < 1e-13


@pytest.mark.parametrize("seed", range(5))
def test_the_kernels_find_the_rates_that_made_the_demand(seed):
    rng = np.random.default_rng(seed)
    delta, rates, field, h = (
        TABLES.kicked(rng.normal(0, 0.05, (1, 2))),
        rng.normal(0, 0.05, 6),
        rng.normal(size=2),
        0.02,
    )
    rho, potential = RHO0 + SPACE.unpack(delta[0]), sum(2 * field[i] * A[i] for i in (0, 1))

    def generate(state, resting=0):
        return -1j * (H @ (state - resting) - (state - resting) @ H + potential @ state - state @ potential) + bath(
            state, rates
        )

    def follow(kernel, out, targets, *step):
        out, found, pulse = batched(out), batched(np.zeros((1, 6))), batched(field[None] / 2)
        arrays = (batched(delta), out, found, pulse, batched(targets[None]))
        assert kernel(TABLES.stack, TABLES.scratch(), 1, *arrays, 2.0, *step) == -1
        return out[..., 0], found[0, :, 0]

    slope, before = generate(rho, RHO0), rng.normal(size=delta.shape)
    out, found = follow(loops.follow_slopes, before, expectations(slope), 0.3, h)
    assert miss(found, rates) < 1e-11
    assert miss(out, delta + 0.3 * (delta - before) + h * SPACE.pack(slope)) < 1e-13

    end = rho + h * slope + h**2 / 2 * generate(slope) - RHO0
    out, found = follow(loops.follow_values, before, expectations(end), h)
    assert miss(found, rates) < 1e-9
    assert miss(out[0], SPACE.pack(end)) < 1e-11

    K = np.zeros((1, 8))
    loops.read_correlations(TABLES.stack, TABLES.X0, 1.0, np.zeros((16, 8)), batched(delta), K)
    fock = BOND.fock

    def connected(state):
        return np.trace(fock.F(0, 1) @ state) - np.trace(fock.X(0, 0) @ state) * np.trace(fock.X(0, 1) @ state)

    assert abs(complex(*K[0, 2:4]) - (connected(rho) - connected(RHO0))) < 1e-15


def own_jumps(fock, spin):
    a, b = fock.c(0, spin), fock.c(1, spin)
    return [2 * a, 2 * b, 2 * (a + b), 2 * (a + 1j * b)]


def test_jump_operators_of_ones_own_are_used_and_remembered(here):
    config = load_config("input.toml", ["clusters.constraints=[X]"])
    published, scaled = run(config, "a", quiet=True), run(config, "b", jumps=own_jumps, quiet=True)
    assert miss(scaled.chi, published.chi) < 1e-9  # a rate makes up for a factor
    assert miss(4 * scaled.diagnostics["largest_rate"], published.diagnostics["largest_rate"]) < 1e-9
    with pytest.raises(InputError, match="other jump operators"):
        run(config, "b", resume=True)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda L: L[:3], "needs 4 rates"),
        (lambda L: [L[0], L[0], *L[2:]], "rank 3"),
        (lambda L: [L[0] + L[1].T, *L[1:]], "fixed amounts"),
        (lambda L: [np.eye(3), *L[1:]], "shape"),
        (lambda L: [L[0], L[0].multiply(np.arange(16) % 2), *L[2:]], "changes sign"),
    ],
)
def test_jump_operators_are_checked(here, change, words):
    config = load_config("input.toml", ["clusters.constraints=[X]"])
    with pytest.raises(InputError, match=words):
        run(config, "out", jumps=lambda fock, spin: change(own_jumps(fock, spin)), quiet=True)
