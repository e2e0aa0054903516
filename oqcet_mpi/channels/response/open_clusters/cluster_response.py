"""How a cluster with the linear bath answers a kick and the lattice's demands. It depends on z, and not on q."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ....basics.arrays import Array
from ....cluster.blocks import Levels, kubo_mori
from ....cluster.operators import Cluster
from ....direct.finished import PartialSpectrum
from .binning import NODES, add_poles, bin_edges, node_frequencies
from .operators import Adapted, Label, adapt, list_labels

KUBO_MORI, KICK = 0, 1
CHUNK = 1 << 22  # numbers in one temporary array
POLES_AT_ONCE = 2_000_000  # after so many, the bins go into the partial spectrum


@dataclass(frozen=True, eq=False)
class ClusterResponse:
    """δ⟨read⟩ = `to_kick` w + `to_values` a, for the pulse w_i on its sites and the constrained amplitudes a."""

    constrained: list[Label]
    read: list[Label]
    to_kick: Array  # (z, read, sites)
    to_values: Array  # (z, read, constrained)


class Bins(NamedTuple):
    """The poles so far, in bins that suit one group of `z`."""

    z: Array
    edges: Array
    weights: Array


def _add_pair(
    left: Levels, right: Levels, operators: Adapted, columns: Array, all_bins: list[Bins], tick: Callable[[], None]
) -> None:
    """The poles between the levels of two blocks. Those of the reverse order follow by transposition."""
    count = len(left.energies)
    restricted = left.block.restrict(operators.matrices, right.block)
    elements = np.empty((count, len(right.energies), len(operators.signs)))
    for part in np.array_split(np.arange(len(right.energies)), 1 + elements.size // CHUNK):
        rotated = left.vectors.T @ (restricted @ right.vectors[:, part]).reshape(count, -1)
        elements[:, part] = rotated.reshape(count, -1, len(part)).swapaxes(1, 2)
        tick()
    change = np.exp(right.log_weights)[None, :] - np.exp(left.log_weights)[:, None]
    weights = np.array([kubo_mori(left.log_weights, right.log_weights), change]).reshape(2, -1)
    weights *= left.block.copies / (2 if left is right else 1)
    omega = np.subtract.outer(left.energies, right.energies).ravel()
    for _, edges, out in all_bins:
        bins = np.searchsorted(edges, omega, side="right") - 1
        places = 2 * (omega - edges[bins]) / np.diff(edges)[bins] - 1
        add_poles(np.argsort(bins), bins, places, elements.reshape(len(omega), -1), weights, columns, out)


def _resolvents(bins: Bins, operators: Adapted, columns: Array) -> Array:
    """Tr[B R S] over the binned poles, with R = (−iz + i[H, ·])⁻¹; shape (z, columns, combinations)."""
    z, edges, binned = bins
    used = binned.any((1, 2, 3))
    omega = node_frequencies(edges)[used].ravel()
    flat = binned[used].reshape(-1, binned[0, 0].size)
    reverse = operators.signs[columns[:, 0]] * np.where(columns[:, 1] == KICK, -1, 1)
    result = np.zeros((len(z), *binned.shape[2:]), complex)
    for part in np.array_split(np.arange(len(z)), 1 + len(z) * len(omega) // CHUNK):
        for direction, signs in ((1, operators.signs), (-1, reverse[:, None])):
            R = 1j / (z[part, None] - direction * omega)
            result[part] += signs * (R.real @ flat + 1j * (R.imag @ flat)).reshape(-1, *binned.shape[2:])
    return result


class Traces:
    """The sums over a cluster's levels, built up in a partial spectrum under `name`. Damping turns z into z + iγ.

    Each of the `groups` of z has bins of its own, so that its values do not depend on the others.
    """

    def __init__(self, cluster: Cluster, groups: list[Array], finished: PartialSpectrum, name: str) -> None:
        self.cluster = cluster
        self.groups = [z + 1j * cluster.damping for z in groups]
        self.z = np.concatenate(self.groups)
        self.finished = finished
        self.name = name
        self.constrained, self.read = list_labels(cluster)
        self.adapted = adapt(cluster, self.constrained + self.read)

    def _columns(self, operators: Adapted) -> tuple[Array, Array, Array]:
        """The combinations that hold a source and those that hold a density, and the columns that they give."""
        widths = (len(self.constrained), self.cluster.fock.sites)
        baths, densities = (np.flatnonzero(operators.rows[:, :width].any(1)) for width in widths)
        return (
            baths,
            densities,
            np.array([(r, KUBO_MORI) for r in baths] + [(r, KICK) for r in densities]).reshape(-1, 2),
        )

    def add_levels(self, levels: list[Levels], tick: Callable[[float], None]) -> None:
        """Enter what these levels give, unless it is there. They must make up whole sectors."""
        finished = self.finished
        reach = float(np.ptp(np.concatenate([[0], *(p.energies for p in levels)])))
        edges = [bin_edges(z, reach) for z in self.groups]
        pairs = [
            pair for pair in combinations_with_replacement(levels, 2) if pair[0].block.sector == pair[1].block.sector
        ]
        whole = sum(len(left.energies) * len(right.energies) for left, right in pairs)
        done = 0
        for operators in self.adapted:
            columns = self._columns(operators)[2]
            own = [p for p in pairs if tuple(np.multiply(p[0].block.parity, p[1].block.parity)) == operators.parity]
            shape = (len(NODES), len(columns), len(operators.signs))
            all_bins = [Bins(z, e, np.zeros((len(e) - 1, *shape))) for z, e in zip(self.groups, edges, strict=True)]
            pieces: list[str] = []
            poles = 0
            if not len(columns):
                continue
            for number, (left, right) in enumerate(own, 1):
                piece = f"{self.name} {left.block.sector} {left.block.parity} {right.block.parity}"
                done += (count := len(left.energies) * len(right.energies))
                if piece not in finished.done:
                    _add_pair(left, right, operators, columns, all_bins, partial(tick, done / whole))
                    pieces = [*pieces, piece]
                    poles = poles + count
                if pieces and (poles >= POLES_AT_ONCE or number == len(own)):
                    resolvents = np.concatenate([_resolvents(bins, operators, columns) for bins in all_bins])
                    finished.add(f"{self.name} {operators.parity}", resolvents, pieces)
                    for bins in all_bins:
                        bins.weights[:] = 0
                    pieces = []
                    poles = 0

    def means(self, levels: list[Levels]) -> Array:
        """What these levels give to the operators' equilibrium values. Those that are odd in spin have none."""
        means = np.zeros(len(self.constrained) + len(self.read))
        if not self.cluster.parity.even:
            return means
        for operators in self.adapted:
            if operators.parity != (1, 1):
                continue
            for part in levels:
                rho = part.block.copies * (part.vectors * np.exp(part.log_weights)) @ part.vectors.T
                entries = part.block.restrict(operators.matrices).tocoo()
                row, which = np.divmod(entries.row, len(operators.signs))
                traces = np.bincount(which, entries.data * rho[row, entries.col], len(operators.signs))
                means += operators.rows.T @ traces
        return means

    def response(self, means: Array, total: Callable[[Array], Array]) -> ClusterResponse:
        """δF = F R ρ_k + (F R S)(A R S)⁻¹ (a − A R ρ_k). `total` adds up the finished parts of all ranks."""
        z = self.z
        sites = self.cluster.fock.sites
        count = len(self.constrained)
        sources = np.zeros((len(z), len(means), count), complex)
        kicks = np.zeros((len(z), len(means), sites), complex)
        for operators in self.adapted:
            if (own := self.finished.sums.get(f"{self.name} {operators.parity}")) is not None:
                rows = operators.rows
                (baths, densities, _) = self._columns(operators)
                traces = rows.T @ own.swapaxes(1, 2)
                sources += traces[..., : len(baths)] @ rows[baths, :count]
                kicks += -2j * traces[..., len(baths) :] @ rows[densities, :sites]  # the pulse acts on both spins
        sources, kicks = total(sources), total(kicks)
        sources -= (1j / z)[:, None, None] * np.outer(means, means[:count])
        to_values = np.linalg.solve(sources[:, :count].swapaxes(1, 2), sources[:, count:].swapaxes(1, 2)).swapaxes(1, 2)
        return ClusterResponse(self.constrained, self.read, kicks[:, count:] - to_values @ kicks[:, :count], to_values)
