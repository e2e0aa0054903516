"""A thermal state in any potential, from the Gibbs states of linked clusters.

The lattice's X and d are sums over all plaquettes, bonds and sites. A plaquette has the weight 1, and a smaller cluster
1 less the weights of those that contain it. Every array here is worked on cluster by cluster, so that no bit depends
on which clusters come together.
"""

from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..basics.arrays import Array
from ..values.drive import ThermalStart
from .grid import OUTSIDE, Grid
from .operators import ClusterSpace, cluster_space, from_parts
from .pairs import Pairs, as_slots
from .protocol import potentials_on
from .tiling import BONDS, PLAQUETTES, SITES, Tiling

NUMBERS_AT_ONCE = 1 << 19  # of the states that are found together


class Sector(NamedTuple):
    """The states of each spin with some number of particles, and the H [cluster, a b, a′ b′] among them.

    It has two `copies` if it also stands for the sector with the spins exchanged.
    """

    particles: int
    up: Array
    down: Array
    H: Array
    copies: int


def _of_one_spin(space: ClusterSpace, one_body: Array) -> Array:
    """Σ h_ij c†_i c_j, shape (clusters, spin, states, states)."""
    H = np.zeros((*one_body.shape[:2], *space.identity.shape), one_body.dtype)
    for i, j in np.ndindex(one_body.shape[2:]):
        after, before = np.nonzero(space.hops[i, j])
        H[..., after, before] += one_body[:, :, i, j, None] * space.hops[i, j, after, before]
    return H


def _sectors(space: ClusterSpace, one_body: Array, U: float) -> Iterator[Sector]:
    """A `one_body` [cluster, spin, i, j] with a single spin holds for both."""
    one_spin = _of_one_spin(space, one_body)
    spins_are_alike = one_body.shape[1] == 1
    counts = space.bits.sum(1)
    for N_up, N_down in product(range(space.sites + 1), repeat=2):
        if spins_are_alike and N_up < N_down:
            continue
        up, down = np.flatnonzero(counts == N_up), np.flatnonzero(counts == N_down)
        H = np.zeros((len(one_body), len(up), len(down), len(up), len(down)), one_body.dtype)
        np.einsum("cabdb->cadb", H)[:] += one_spin[:, 0, up[:, None], up, None]
        np.einsum("cabae->cbea", H)[:] += one_spin[:, -1, down[:, None], down, None]
        np.einsum("cabab->cab", H)[:] += U * space.bits[up] @ space.bits[down].T
        copies = 2 if spins_are_alike and N_up > N_down else 1
        yield Sector(N_up + N_down, up, down, H.reshape(len(H), len(up) * len(down), -1), copies)


def _log_sum(exponents: Array) -> Array:
    """ln Σ exp, over the last axis."""
    largest = exponents.max(-1)
    return largest + np.log(np.exp(exponents - largest[..., None]).sum(-1))


def log_partition_sums(space: ClusterSpace, one_body: Array, U: float, temperature: float) -> Array:
    """ln Z of each number of particles at μ = 0, shape (clusters, 2 sites + 1)."""
    exponents: list[list[Array]] = [[] for _ in range(2 * space.sites + 1)]
    for sector in _sectors(space, one_body, U):
        exponents[sector.particles] += sector.copies * [-np.linalg.eigvalsh(sector.H) / temperature]
    return np.column_stack([_log_sum(np.hstack(parts)) for parts in exponents])


def gibbs_states(space: ClusterSpace, one_body: Array, U: float, temperature: float, mu: float) -> Array:
    """The real matrices [cluster, p, q] of exp(−(H − μN)/T)/Z, for the `one_body` [cluster, spin, i, j]."""
    solved = []
    for sector in _sectors(space, one_body, U):
        energies, vectors = np.linalg.eigh(sector.H)
        solved.append((sector, (mu * sector.particles - energies) / temperature, vectors))
    log_Z = _log_sum(np.hstack([exponents for sector, exponents, _ in solved for _ in range(sector.copies)]))

    rho = np.zeros((len(one_body), space.pairs, space.pairs), one_body.dtype)
    for sector, exponents, vectors in solved:
        weights = np.exp(exponents - log_Z[:, None])
        block = (vectors * weights[:, None, :]) @ vectors.conj().swapaxes(1, 2)
        p = space.pair_of[np.ix_(sector.up, sector.up)][:, None, :, None]
        q = space.pair_of[np.ix_(sector.down, sector.down)][None, :, None, :]
        rho[:, p, q] = block = block.reshape(len(block), *np.broadcast_shapes(p.shape, q.shape))
        if sector.copies == 2:
            rho[:, q, p] = block
    return space.as_real(rho)


class Linked(NamedTuple):
    """The `clusters` of one size that hold some sites. The other two have the shape (sites, families, corners)."""

    tiling: Tiling
    clusters: Array
    places: Array  # among the `clusters`
    weights: Array  # 0 where no cluster holds the site


def _linked(tiling: Tiling, sites: Array, weights: Array) -> Linked:
    holders = tiling.holders(sites)
    weights = np.where(holders == OUTSIDE, 0, weights)
    clusters = np.unique(holders[weights != 0])
    return Linked(tiling, clusters, np.searchsorted(clusters, holders), weights)


class LinkedClusters:
    """The thermal `start` on some `sites` of a grid. `pace` is called after each piece of work."""

    def __init__(self, start: ThermalStart, grid: Grid, sites: Array, pace: Callable[[], None]) -> None:
        self.start = start
        self.sites = sites
        self.pace = pace
        self.potentials = potentials_on(start, grid.sites())
        if np.array_equal(*self.potentials.T):
            self.potentials = self.potentials[:, :1]
        hopping = grid.hopping(start.hopping)
        self.hopping = hopping if grid.model.flux else hopping.real

        plaquettes = _linked(Tiling(grid, PLAQUETTES), sites, np.ones(1))
        bond_tiling = Tiling(grid, BONDS)
        to_other_end = bond_tiling.spans[:, (0, 1), (1, 0)]
        bonds = _linked(bond_tiling, sites, 1 - plaquettes.tiling.overlaps(sites, to_other_end))
        in_larger = plaquettes.weights.sum((1, 2)) + bonds.weights.sum((1, 2))
        self.linked = [plaquettes, bonds, _linked(Tiling(grid, SITES), sites, 1 - in_larger[:, None, None])]

    def _one_body_in_pieces(self, tiling: Tiling, clusters: Array) -> Iterator[tuple[slice, Array]]:
        step = NUMBERS_AT_ONCE // cluster_space(tiling.size).pairs ** 2
        for first in range(0, len(clusters), step):
            piece = slice(first, first + step)
            yield piece, tiling.one_body(clusters[piece], self.hopping, self.potentials)
            self.pace()

    def states(self, tiling: Tiling, clusters: Array, mu: float) -> Iterator[tuple[slice, Array]]:
        """The Gibbs states of these clusters, a piece at a time."""
        space = cluster_space(tiling.size)
        for piece, one_body in self._one_body_in_pieces(tiling, clusters):
            yield piece, gibbs_states(space, one_body, self.start.U, self.start.temperature, mu)

    def particles(self) -> Callable[[float], Array]:
        """Each site's share of the number of particles, as a function of μ, which only shifts each sector's levels."""
        temperature = self.start.temperature
        log_sums = []
        for each in self.linked:
            space = cluster_space(each.tiling.size)
            log_Z = np.zeros((len(each.clusters) + 1, 2 * space.sites + 1))  # the last row stands for no cluster
            for piece, one_body in self._one_body_in_pieces(each.tiling, each.clusters):
                log_Z[:-1][piece] = log_partition_sums(space, one_body, self.start.U, temperature)
            log_sums.append(log_Z)

        def shares(mu: float) -> Array:
            total = np.zeros(len(self.sites))
            for each, log_Z in zip(self.linked, log_sums, strict=True):
                numbers = np.arange(log_Z.shape[1])
                in_cluster = (softmax(log_Z + mu * numbers / temperature, axis=1) * numbers).sum(1)
                for family, i in np.ndindex(each.weights.shape[1:]):
                    total += each.weights[:, family, i] * in_cluster[each.places[:, family, i]] / each.tiling.size
            return total

        return shares

    def fill(self, state: Array, pairs: Pairs, mu: float) -> None:
        """Add X and d to the slots of the sites."""
        for each in self.linked:
            size = each.tiling.size
            constraints = cluster_space(size).constraints()
            values = np.zeros((len(each.clusters) + 1, constraints.shape[0]))
            for piece, rho in self.states(each.tiling, each.clusters, mu):
                values[:-1][piece] = (constraints @ rho.reshape(len(rho), -1).T).T
            X = as_slots(np.moveaxis(from_parts(values[:, :-size].reshape(-1, 2, size, size)), 1, -1))
            d = values[:, -size:]

            slots = pairs.slot_of(each.tiling.spans)
            for family, i in np.ndindex(each.weights.shape[1:]):
                weights, places = each.weights[:, family, i], each.places[:, family, i]
                state[:, -1, 0] += weights * d[places, i]
                for j in range(size):
                    state[:, slots[family, i, j]] += weights[:, None] * X[places, i, j]
