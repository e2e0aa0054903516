"""The operators of the frequency-space equations, in combinations that respect the cluster's symmetries."""

from dataclasses import dataclass
from itertools import permutations, product

import numpy as np

from ....basics.arrays import Array, Pair
from ....cluster.blocks import PARITIES, side_by_side
from ....cluster.fock import FockSpace, Operator
from ....cluster.operators import Cluster

# ("X", i, j) and ("d", i, i) are constrained. ("Y", i, j) = F_ij − F_ji† drives X, and ("I", i, j) = F_ij − F_ij†
# drives d. X_ij and X_ji are independent amplitudes, so all of these are real matrices.
Label = tuple[str, int, int]


def list_labels(cluster: Cluster) -> tuple[list[Label], list[Label]]:
    """The constrained operators, densities first, and those that are read out."""
    sites = range(cluster.fock.sites)
    pairs = list(permutations(sites, 2))
    constrained = [("X", i, i) for i in sites] + [("X", i, j) for i, j in pairs]
    read = [("Y", i, j) for i, j in pairs]
    if "d" in cluster.parity.followed(cluster.names):
        constrained += [("d", i, i) for i in sites]
        read += [("I", i, j) for i, j in pairs if cluster.hopping[i, j]]
    return constrained, read


def _matrix(fock: FockSpace, label: Label, sign: int) -> Operator:
    kind, i, j = label
    if kind in ("X", "d"):
        return fock.X(i, j, sign) if kind == "X" else fock.d(i)
    return fock.F(i, j, sign) - (fock.F(j, i, sign) if kind == "Y" else fock.F(i, j, sign)).T


def _transposed(label: Label) -> tuple[Label, int]:
    kind, i, j = label
    return (label, -1) if kind == "I" else ((kind, j, i), -1 if kind == "Y" else 1)


@dataclass(frozen=True, eq=False)
class Adapted:
    """The combinations of one parity: orthonormal `rows` over the labels, and their `signs` under transposition."""

    parity: Pair
    rows: Array
    signs: Array
    matrices: Operator  # side by side


def adapt(cluster: Cluster, labels: list[Label]) -> list[Adapted]:
    """Combine the operators so that each has a parity under both mirrors, and a sign under transposition."""
    place = {label: k for k, label in enumerate(labels)}
    one = np.eye(len(labels))
    first, second = (one[[place[kind, m[i], m[j]] for kind, i, j in labels]] for m in cluster.mirrors)
    transpose = np.array([sign * one[place[image]] for image, sign in map(_transposed, labels)])
    matrices = [_matrix(cluster.fock, label, cluster.parity.sign) for label in labels]
    result = []
    for a, b in PARITIES:
        rows, signs = [], []
        for sign, k in product((1, -1), range(len(labels))):
            row = (one[k] + a * first[k]) @ (one + b * second) @ (one + sign * transpose)
            if row.any() and np.flatnonzero(row)[0] == k:
                rows.append(row / np.linalg.norm(row))
                signs.append(sign)
        if rows:
            combined = [sum(row[k] * matrices[k] for k in np.flatnonzero(row)) for row in rows]
            result.append(Adapted((a, b), np.array(rows), np.array(signs), side_by_side(combined)))
    return result
