"""A stage of many driven clusters at once in NumPy: the twin of `driven/cluster_loops.py`, and its yardstick.

It has the same real form of ρ, the same recorded ρ_ref and the same precision, and leaves the commutator to BLAS.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from ...basics.arrays import Array
from ...driven.operators import cluster_space
from ...driven.program_loops import IDENTITY, LANES, RECIPROCAL, ROOT, SOFT_RAMP, Terms
from ...driven.reference import reference_state


class Surroundings(NamedTuple):
    """What the lattice gives its clusters. The last axis is the cluster."""

    a: Array
    one_body: Array  # [spin, i, j]: the parts of h + V
    gamma: Array


class Sums(NamedTuple):
    """`matrix` adds up the products of the nodes `left` and `right`."""

    matrix: Any
    left: Array
    right: Array

    def of(self, values: Array) -> Array:
        return self.matrix @ (values[self.left] * values[self.right])

    def change(self, values: Array, changes: Array) -> Array:
        return self.matrix @ (changes[self.left] * values[self.right] + values[self.left] * changes[self.right])


def _sums(terms: Terms, chosen: slice, targets: range, dtype: type) -> Sums:
    target, left, right = (terms.places[chosen] // LANES).astype(int).T
    entries: Any = (terms.factors[chosen].astype(dtype), (target - targets.start, np.arange(len(target))))
    return Sums(sparse.csr_array(entries, shape=(len(targets), len(target))), left, right)


def _apply(function: int, x: Array) -> tuple[Array, Array]:
    """The value and the slope."""
    if function == IDENTITY:
        return x, np.ones_like(x)
    if function == RECIPROCAL:
        return 1 / x, -1 / x**2
    if function == ROOT:
        return np.sqrt(x), 0.5 / np.sqrt(x)
    if function == SOFT_RAMP:
        value = np.exp(np.arcsinh(x)) / 2
        return value, value / np.hypot(x, 1)
    u = np.log(x)
    is_small = abs(u) < np.cbrt(np.finfo(x.dtype).eps)
    large_u = np.where(is_small, 1, u)
    return special.exprel(u), np.where(is_small, 0.5 - u / 6, (large_u + np.expm1(-large_u)) / large_u**2)


class NumpyClusters:
    """For clusters of so many `sites`. A state has the shape (p q, clusters)."""

    def __init__(self, sites: int, dtype: type) -> None:
        space, reference = cluster_space(sites), reference_state(sites)
        self.pairs = space.pairs
        self.reversed = space.reversed
        self.commutators: Array = space.commutators().astype(dtype)
        self.interaction: Array = space.interaction().astype(dtype)
        self.constraints = space.constraints().astype(dtype)
        self.assisted_hops = space.assisted_hops().astype(dtype)
        self.gaussian = reference.gaussian // LANES
        self.corrections = _sums(reference.corrections, slice(None), range(space.pairs**2), dtype)
        self.groups = [
            (function, slice(first, last), _sums(reference.nodes.terms, slice(*terms), range(first, last), dtype))
            for function, first, last, *terms in reference.nodes.groups.tolist()
        ]
        self.nodes = self.groups[-1][1].stop

    def _with_inputs(self, constant: float, inputs: Array) -> Array:
        nodes = np.zeros((self.nodes, inputs.shape[1]), inputs.dtype)
        nodes[0] = constant
        nodes[1 : 1 + len(inputs)] = inputs
        return nodes

    def _evaluate(self, a: Array) -> tuple[Array, Array]:
        values = self._with_inputs(1, a)
        slopes = np.zeros_like(values)
        for function, nodes, sums in self.groups:
            values[nodes], slopes[nodes] = _apply(function, sums.of(values))
        return values, slopes

    def _change_of_reference(self, values: Array, slopes: Array, direction: Array) -> Array:
        changes = self._with_inputs(0, direction)
        for _, nodes, sums in self.groups:
            changes[nodes] = slopes[nodes] * sums.change(values, changes)
        (G_up, G_down), (change_up, change_down) = values[self.gaussian], changes[self.gaussian]
        gaussian = change_up[:, None] * G_down + G_up[:, None] * change_down
        return gaussian.reshape(self.pairs**2, -1) + self.corrections.change(values, changes)

    def _commutator(self, rho: Array, one_body: Array, U: float) -> Array:
        L_up, L_down = np.tensordot(one_body, self.commutators, ((1, 2), (0, 1)))
        rho = np.ascontiguousarray(rho.T).reshape(-1, self.pairs, self.pairs)
        M = L_up @ rho + rho @ L_down.swapaxes(1, 2)
        M += U * self.interaction * rho.take(self.reversed, axis=1)
        M += U * self.interaction.T * rho.take(self.reversed, axis=2)
        return np.ascontiguousarray(M.reshape(len(M), -1).T)

    def stage(self, C: Array, given: Surroundings, U: float, b: float) -> tuple[Array, Array]:
        """C + b dC/dt, and K."""
        values, slopes = self._evaluate(given.a)
        beyond_gaussian = C + self.corrections.of(values)
        K = self.assisted_hops @ beyond_gaussian
        G_up, G_down = values[self.gaussian]
        rho = beyond_gaussian + (G_up[:, None] * G_down).reshape(C.shape)
        new_C = C + b * (self._commutator(rho, given.one_body, U) - given.gamma * C)
        return new_C - self._change_of_reference(values, slopes, self.constraints @ new_C), K
