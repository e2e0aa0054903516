"""Bins for a cluster's Bohr frequencies, fine only where a wanted frequency is near."""

import math
from bisect import bisect_left

import numpy as np

from ....basics.arrays import Array
from ....compiler.decorators import compiled

# A pole's weight is shared among its bin's Chebyshev nodes so that the first four moments are kept. In a bin a
# fifth as wide as its distance from z, that changes 1/(z − ω) by at most 2 (1/20)⁴ = 1.3e-5 of itself.
NODES = np.cos(np.pi * (np.arange(4) + 0.5) / 4)
LAGRANGE = np.linalg.inv(np.vander(NODES, increasing=True)).T.copy()
FINENESS = 5.0


def bin_edges(z: Array, reach: float) -> Array:
    """Edges from below −reach to above reach, symmetric about zero."""
    centres, inverse = np.unique(abs(z.real), return_inverse=True)
    heights = np.full(len(centres), np.inf)
    np.minimum.at(heights, inverse, z.imag)
    lines = {height: centres[heights == height].tolist() for height in np.unique(heights).tolist()}

    def distance(omega: float, height: float, places: list[float]) -> float:
        """To the nearest z of one height."""
        above = bisect_left(places, omega)
        return min(math.hypot(omega - place, height) for place in places[max(above - 1, 0) : above + 1])

    edges = [0.0]
    while edges[-1] <= reach:
        nearest = min(distance(edges[-1], height, places) for height, places in lines.items())
        edges.append(edges[-1] + nearest / FINENESS)
    return np.concatenate([-np.array(edges[:0:-1]), edges])


def node_frequencies(edges: Array) -> Array:
    """Shape (bins, 4)."""
    return (edges[1:] + edges[:-1])[:, None] / 2 + np.diff(edges)[:, None] / 2 * NODES


@compiled
def add_poles(
    order: Array, bins: Array, places: Array, elements: Array, weights: Array, columns: Array, out: Array
) -> None:
    """out[bin, node, c, r] += share(node) × elements[p, r] × elements[p, columns[c, 0]] × weights[columns[c, 1], p].

    The poles p are visited in `order`, bin by bin. `places` is each one's position in its bin, from −1 to 1.
    """
    for p in order:
        row = elements[p]
        x = places[p]
        for node in range(len(NODES)):
            share = LAGRANGE[node, 0] + x * (LAGRANGE[node, 1] + x * (LAGRANGE[node, 2] + x * LAGRANGE[node, 3]))
            for c in range(len(columns)):
                factor = share * row[columns[c, 0]] * weights[columns[c, 1], p]
                target = out[bins[p], node, c]
                for r in range(len(row)):
                    target[r] += factor * row[r]
