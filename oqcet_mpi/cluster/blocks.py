"""A cluster's Fock space, split by particle numbers and by parity under the two mirrors."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse

from ..basics.arrays import Array, Pair
from .fock import FockSpace, Operator

PARITIES: tuple[Pair, ...] = ((1, 1), (1, -1), (-1, 1), (-1, -1))


@dataclass(frozen=True, eq=False)
class Block:
    """The columns of the sparse `basis` span the block. It stands for `copies` blocks, equal by spin flip."""

    sector: Pair
    parity: Pair
    basis: Operator
    copies: int

    def restrict(self, operators: Operator, right: "Block | None" = None) -> Operator:
        """The elements inside this block, or between it and `right`, of one operator or of several `side_by_side`.

        The rows of the result run over the block's states, and for each of them over the operators.
        """
        return (self.basis.T @ operators).reshape((-1, self.basis.shape[0])) @ (right or self).basis

    def each(self, operators: Operator, vectors: Array | None = None) -> Array:
        """The restricted operators as dense matrices, or applied to `vectors`; shape (operators, states, columns)."""
        dense = self.restrict(operators).toarray() if vectors is None else self.restrict(operators) @ vectors
        return dense.reshape(self.basis.shape[1], -1, dense.shape[1]).swapaxes(0, 1)


@dataclass(frozen=True, eq=False)
class Levels:
    """A block in a basis of eigenstates of ρ0: `vectors` (columns, in the block's basis) and ln p."""

    block: Block
    vectors: Array
    log_weights: Array
    energies: Array


def side_by_side(operators: Sequence[Operator]) -> Operator:
    """Join operators for `Block.restrict`, which takes hardly longer over many small ones than over one."""
    return sparse.hstack([operator.tocsr() for operator in operators], format="csr")


def list_sectors(sites: int, *, fold_spin: bool) -> list[Pair]:
    """All (N↑, N↓), or with `fold_spin` those with N↑ ≥ N↓."""
    return [(up, down) for up, down in product(range(sites + 1), repeat=2) if up >= down or not fold_spin]


def make_blocks(
    fock: FockSpace, mirrors: tuple[tuple[int, ...], ...], sectors: list[Pair], *, fold_spin: bool
) -> list[Block]:
    """Split each of these sectors by its parities under the two mirrors. Empty blocks are left out."""
    first, second = (fock.relabelling(mirror) for mirror in mirrors)
    both = first @ second
    group = [fock.identity, first, second, both]
    # A state that is the lowest of its orbit gives one basis vector to each parity that the orbit supports.
    lowest = np.min([element.tocsc().indices for element in group], axis=0) == np.arange(fock.dimension)
    blocks = []
    for a, b in PARITIES:
        projector = (fock.identity + a * first + b * second + a * b * both).tocsc()
        norms = np.sqrt(projector.multiply(projector).sum(axis=0))
        for up, down in sectors:
            states = fock.sector(up, down)
            states = states[lowest[states] & (norms[states] > 0)]
            if len(states):
                basis = projector[:, states] @ sparse.diags_array(1 / norms[states])
                blocks.append(Block((up, down), (a, b), basis.tocsc(), 2 if fold_spin and up != down else 1))
    return blocks


def kubo_mori(log_left: Array, log_right: Array) -> Array:
    """(p_m − p_n)/(ln p_m − ln p_n), which is p_m where they are equal; shape (..., m, n)."""
    left = log_left[..., :, None]
    right = log_right[..., None, :]
    gap = np.maximum(abs(left - right), 1e-300)
    return np.exp(np.maximum(left, right)) * (-np.expm1(-gap) / gap)
