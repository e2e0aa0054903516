"""The three initial states of a cluster. Each reproduces the lattice's values of the constrained operators."""

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array
from ..basics.errors import InputError
from .blocks import Block, Levels, list_sectors, make_blocks, side_by_side
from .entropy import Batch, NoState, Partners, Solution, match_values
from .fock import Operator
from .operators import Cluster

DEGENERATE = 1e-9  # levels closer than this share of the cluster's energy scale form one eigenspace
SMALLEST_WEIGHT = 1e-16


@dataclass(frozen=True, eq=False)
class InitialState:
    """The Hamiltonian that the cluster evolves with, and ρ0 block by block."""

    hamiltonian: Operator
    levels: list[Levels]

    def eigensystem(self) -> tuple[Array, Array]:
        """The eigenvectors of ρ0 as dense columns in Fock space, and ln p."""
        vectors = np.hstack([part.block.basis @ part.vectors for part in self.levels])
        return vectors, np.concatenate([part.log_weights for part in self.levels])

    def matrix(self) -> Array:
        vectors, log_p = self.eigensystem()
        return (vectors * np.exp(log_p)) @ vectors.T


def _symmetric_constraints(cluster: Cluster) -> tuple[list[Operator], Array]:
    """The mean of each set of constraints that the mirrors exchange, with its value. Currents vanish anyway."""
    first, second = cluster.mirrors
    orbits: dict[frozenset[object], tuple[Operator, float]] = {}
    for constraint in cluster.constraints:
        pair = {constraint, constraint.image(first)[0]}
        orbit = frozenset(pair | {member.image(second)[0] for member in pair})
        if constraint.kind != "im" and orbit not in orbits:
            mean = sum(member.operator(cluster.fock) for member in sorted(orbit)) / len(orbit)
            orbits[orbit] = mean, cluster.value(constraint)
    return [operator for operator, _ in orbits.values()], np.array([value for _, value in orbits.values()])


def _fixed_part(cluster: Cluster) -> Operator:
    """The part of βH that no constraint can absorb: the interaction, where d is free."""
    return cluster.fock.hamiltonian(
        0 * cluster.hopping, 0.0 if "d" in cluster.names else cluster.U / cluster.temperature
    )


def _whole_block(block: Block, base: Array, operators: Operator) -> Batch:
    return Batch(base[None], np.ascontiguousarray(block.each(operators))[:, None], block.copies)


def _levels(blocks: list[Block], solution: Solution, temperature: float) -> list[Levels]:
    parts = zip(blocks, solution.vectors, solution.log_weights, strict=True)
    return [Levels(block, vectors[0], log_p[0], -temperature * log_p[0]) for block, vectors, log_p in parts]


def _thermal(cluster: Cluster, blocks: list[Block], partners: Partners) -> InitialState:
    """Find ρ0 ∝ exp(−βH′), where the couplings of H′ are tuned to the lattice's values. The cluster evolves with H′."""
    operators, targets = _symmetric_constraints(cluster)
    fixed = _fixed_part(cluster)
    stacked = side_by_side(operators)
    batches = []
    for block in blocks:
        batches.append(_whole_block(block, block.restrict(fixed).toarray(), stacked))
        partners.tick()
    solution = match_values(batches, targets, partners)
    H = cluster.temperature * sum((gamma * A for gamma, A in zip(solution.gamma, operators, strict=True)), fixed)
    return InitialState(H, _levels(blocks, solution, cluster.temperature))


def _weighted(cluster: Cluster, blocks: list[Block], partners: Partners) -> InitialState:
    """Find ρ0 ∝ exp(−βH − Σ_μ γ_μ P(A_μ)), where P keeps the blocks within the eigenspaces of H.

    So ρ0 commutes with the lattice's own H. See the paper's section "Thermal equilibrium cluster initial state";
    the exponential is that of a matrix.
    """
    operators, targets = _symmetric_constraints(cluster)
    H = cluster.hamiltonian()
    stacked = side_by_side([_fixed_part(cluster), *operators])
    scale = max(abs(cluster.U), abs(cluster.hopping).max(), 1e-300)
    batches, places, levels = [], [], []
    for block in blocks:
        energies, vectors = np.linalg.eigh(block.restrict(H).toarray())
        starts = np.flatnonzero(np.diff(energies, prepend=-np.inf) > DEGENERATE * scale)
        sizes = np.diff(starts, append=len(energies))
        images = block.each(stacked, vectors)
        partners.tick()
        levels.append(Levels(block, vectors, np.zeros_like(energies), energies))
        for size in np.unique(sizes):
            columns = starts[sizes == size, None] + np.arange(size)
            left = vectors[:, columns].transpose(1, 2, 0)
            projected = np.array([left @ image[:, columns].transpose(1, 0, 2) for image in images])
            batches.append(Batch(projected[0], projected[1:], block.copies))
            places.append((levels[-1], columns))
    solution = match_values(batches, targets, partners)
    for (part, columns), rotation, log_p in zip(places, solution.vectors, solution.log_weights, strict=True):
        part.vectors[:, columns] = (part.vectors[:, columns].transpose(1, 0, 2) @ rotation).transpose(1, 0, 2)
        part.log_weights[columns] = log_p
    return InitialState(H, levels)


def _reduced(cluster: Cluster, blocks: list[Block], measured: Array) -> InitialState:
    """The positive state with the lattice's values that is closest in relative entropy to the measured one.

    An eigenvalue that noise has made negative is replaced by its size.
    """
    operators, targets = _symmetric_constraints(cluster)
    stacked = side_by_side(operators)
    batches = []
    for block in blocks:
        p, vectors = np.linalg.eigh(block.restrict(measured))
        exponent = -(vectors * np.log(np.maximum(abs(p), SMALLEST_WEIGHT))) @ vectors.T
        batches.append(_whole_block(block, exponent, stacked))
    return InitialState(
        cluster.hamiltonian(), _levels(blocks, match_values(batches, targets, Partners()), cluster.temperature)
    )


def initial_state(
    cluster: Cluster,
    kind: str,
    *,
    measured: Array | None = None,
    blocks: list[Block] | None = None,
    partners: Partners | None = None,
) -> InitialState:
    """The state `kind`, from the `measured` reduced density matrix if that is the kind.

    Several processes can share the work: each passes its own `blocks`, and the `partners` that join them.
    """
    if blocks is None:
        sectors = list_sectors(cluster.fock.sites, fold_spin=False)
        blocks = make_blocks(cluster.fock, cluster.mirrors, sectors, fold_spin=False)
    try:
        if kind == "reduced":
            assert measured is not None
            return _reduced(cluster, blocks, measured)
        return (_thermal if kind == "thermal" else _weighted)(cluster, blocks, partners or Partners())
    except NoState:
        values = f"equilibrium.X (n = {cluster.X[0, 0]:.6g} a spin, {cluster.X[0, 1]:.6g} between neighbours)"
        if "d" in cluster.names:
            values += f", equilibrium.d = {cluster.d:.6g}"
        if "nn" in cluster.names:
            values += f", equilibrium.nn = {cluster.nn}"
        other = ', or try clusters.initial_state = "thermal"' if kind == "weighted" else ""
        raise InputError(
            f"no {kind} state of a {cluster.fock.sites}-site cluster has the correlators {values}. "
            f"Check the values{other}."
        ) from None
