"""How a cluster with the linear bath answers a kick and the lattice's demands. It depends on z, and not on q."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from ..arrays import Array
from ..cluster.blocks import Levels, kubo_mori
from ..cluster.operators import Cluster
from .binning import NODES, add_poles, bin_edges, node_frequencies
from .operators import Adapted, Label, adapt, list_labels

KUBO_MORI, KICK = 0, 1
CHUNK = 1 << 22  # numbers in one temporary array


@dataclass(frozen=True, eq=False)
class ClusterResponse:
    """δ⟨read⟩ = `to_kick` w + `to_values` a, for the pulse w_i on its sites and the constrained amplitudes a."""

    constrained: list[Label]
    read: list[Label]
    to_kick: Array  # (z, read, sites)
    to_values: Array  # (z, read, constrained)


def _add_pair(left: Levels, right: Levels, operators: Adapted, columns: Array, edges: Array, out: Array) -> None:
    """The poles between the levels of two blocks. Those of the reverse order follow by transposition."""
    elements = np.empty((len(left.energies), len(right.energies), len(operators.matrices)))
    for r, matrix in enumerate(operators.matrices):
        elements[..., r] = left.vectors.T @ ((left.block.basis.T @ (matrix @ right.block.basis)) @ right.vectors)
    change = np.exp(right.log_weights)[None, :] - np.exp(left.log_weights)[:, None]
    weights = np.array([kubo_mori(left.log_weights, right.log_weights), change]).reshape(2, -1)
    weights *= left.block.copies / (2 if left is right else 1)
    omega = np.subtract.outer(left.energies, right.energies).ravel()
    bins = np.searchsorted(edges, omega, side="right") - 1
    places = 2 * (omega - edges[bins]) / np.diff(edges)[bins] - 1
    add_poles(np.argsort(bins), bins, places, elements.reshape(len(omega), -1), weights, columns, out)


def _resolvents(levels: list[Levels], operators: Adapted, columns: Array, z: Array) -> Array:
    """Tr[B R S] over these levels, with R = (−iz + i[H, ·])⁻¹; shape (z, columns, combinations)."""
    edges = bin_edges(z, float(np.ptp(np.concatenate([[0], *(part.energies for part in levels)]))))
    binned = np.zeros((len(edges) - 1, len(NODES), len(columns), len(operators.signs)))
    for left, right in combinations_with_replacement(levels, 2):
        parity = tuple(a * b for a, b in zip(left.block.parity, right.block.parity, strict=True))
        if left.block.sector == right.block.sector and parity == operators.parity:
            _add_pair(left, right, operators, columns, edges, binned)
    used = binned.any((1, 2, 3))
    omega, flat = node_frequencies(edges)[used].ravel(), binned[used].reshape(-1, binned[0, 0].size)
    reverse = operators.signs[columns[:, 0]] * np.where(columns[:, 1] == KICK, -1, 1)
    result = np.zeros((len(z), *binned.shape[2:]), complex)
    for part in np.array_split(np.arange(len(z)), 1 + len(z) * len(omega) // CHUNK):
        for direction, signs in ((1, operators.signs), (-1, reverse[:, None])):
            R = 1j / (z[part, None] - direction * omega)
            result[part] += signs * (R.real @ flat + 1j * (R.imag @ flat)).reshape(-1, *binned.shape[2:])
    return result


def cluster_response(
    cluster: Cluster, levels: list[Levels], z: Array, total: Callable[[Array], Array]
) -> ClusterResponse:
    """δF = F R ρ_k + (F R S)(A R S)⁻¹ (a − A R ρ_k). `total` adds up what the holders of other sectors have."""
    constrained, read = list_labels(cluster)
    sites, count = cluster.fock.sites, len(constrained)
    sources = np.zeros((len(z), count + len(read), count), complex)
    kicks = np.zeros((len(z), count + len(read), sites), complex)
    means = np.zeros(count + len(read))
    for operators in adapt(cluster, constrained + read):
        rows = operators.rows
        baths, densities = (np.flatnonzero(rows[:, :width].any(1)) for width in (count, sites))
        columns = np.array([(r, KUBO_MORI) for r in baths] + [(r, KICK) for r in densities]).reshape(-1, 2)
        if len(columns):
            traces = rows.T @ _resolvents(levels, operators, columns, z).swapaxes(1, 2)
            sources += traces[..., : len(baths)] @ rows[baths, :count]
            kicks += -2j * traces[..., len(baths) :] @ rows[densities, :sites]  # the pulse acts on both spins
        for part in levels if operators.parity == (1, 1) else ():
            rho = part.block.copies * (part.vectors * np.exp(part.log_weights)) @ part.vectors.T
            means += rows.T @ [part.block.restrict(matrix).multiply(rho).sum() for matrix in operators.matrices]
    sources, kicks, means = total(sources), total(kicks), total(means)
    sources -= (1j / z)[:, None, None] * np.outer(means, means[:count])
    to_values = np.linalg.solve(sources[:, :count].swapaxes(1, 2), sources[:, count:].swapaxes(1, 2)).swapaxes(1, 2)
    return ClusterResponse(constrained, read, kicks[:, count:] - to_values @ kicks[:, :count], to_values)
