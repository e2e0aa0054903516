"""A cluster as the lattice defines it: its Hamiltonian, its constrained operators and their values."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple, TypeVar

import numpy as np

from ..basics.arrays import Array, Pair
from ..values.model import Model
from ..values.parity import CHARGE, Parity
from .fock import FockSpace, Operator, fock_space

Made = TypeVar("Made")


class Constraint(NamedTuple):
    """One Hermitian operator A_μ: "re" or "im" of X_ij, "d" on site i, or "same" or "opposite" spin n_i n_j."""

    kind: str
    i: int
    j: int

    def operator(self, fock: FockSpace, sign: int = 1) -> Operator:
        i, j = self.i, self.j
        if self.kind == "re":
            return (fock.X(i, j, sign) + fock.X(j, i, sign)) / 2
        if self.kind == "im":
            return (fock.X(i, j, sign) - fock.X(j, i, sign)) / 2j
        return fock.nn(i, j, same_spin=self.kind == "same")

    def image(self, permutation: tuple[int, ...]) -> tuple["Constraint", int]:
        """The constraint that a relabelling of the sites makes of this one, and the sign it gains."""
        i, j = permutation[self.i], permutation[self.j]
        return Constraint(self.kind, min(i, j), max(i, j)), -1 if self.kind == "im" and i > j else 1


def list_constraints(sites: int, names: tuple[str, ...]) -> list[Constraint]:
    """n_i, then Re and Im of X_ij for all pairs, then d_i, then the two nn."""
    pairs = list(combinations(range(sites), 2))
    listed = [Constraint("re", i, i) for i in range(sites)]
    listed += [Constraint(kind, i, j) for i, j in pairs for kind in ("re", "im")]
    if "d" in names:
        listed += [Constraint("d", i, i) for i in range(sites)]
    if "nn" in names:
        listed += [Constraint(kind, 0, 1) for kind in ("same", "opposite")]
    return listed


def mirrors(offsets: tuple[Pair, ...]) -> tuple[tuple[int, ...], ...]:
    """The permutations of a rectangle's sites under its two mirrors.

    The one that moves site 0 to site 1 comes first, so that a rectangle and its transpose have the same list.
    """
    width, height = np.max(offsets, axis=0)
    along_x = tuple(offsets.index((width - x, y)) for x, y in offsets)
    along_y = tuple(offsets.index((x, height - y)) for x, y in offsets)
    return (along_x, along_y) if len(offsets) > 1 and offsets[1][0] else (along_y, along_x)


@dataclass(frozen=True, eq=False)
class Cluster:
    """`hopping` and the equilibrium `X` have shape (n, n); `nn` is (same spin, opposite spin).

    All the constraints in `names` shape the initial state. The `parity` decides which follow the lattice.
    """

    hopping: Array
    U: float
    temperature: float
    mirrors: tuple[tuple[int, ...], ...]
    names: tuple[str, ...]
    X: Array
    d: float
    nn: tuple[float, float] | None = None
    parity: Parity = CHARGE
    damping: float = 0.0

    @property
    def fock(self) -> FockSpace:
        return fock_space(len(self.X))

    @property
    def constraints(self) -> list[Constraint]:
        return list_constraints(len(self.X), self.names)

    def followed(self) -> list[Operator]:
        """The operators whose values the bath must keep equal to the lattice's."""
        constraints = list_constraints(len(self.X), self.parity.followed(self.names))
        return [constraint.operator(self.fock, self.parity.sign) for constraint in constraints]

    def hamiltonian(self) -> Operator:
        return self.fock.hamiltonian(self.hopping, self.U)

    def value(self, constraint: Constraint) -> float:
        """The lattice's equilibrium value of a constrained operator."""
        if constraint.kind in ("same", "opposite"):
            assert self.nn is not None
            return self.nn[constraint.kind == "opposite"]
        return {"re": float(self.X[constraint.i, constraint.j]), "im": 0.0, "d": self.d}[constraint.kind]

    def same_as(self, other: "Cluster") -> bool:
        """Whether the two need only one initial state and one set of tables."""
        return (self.mirrors, self.nn) == (other.mirrors, other.nn) and np.array_equal(
            [self.hopping, self.X], [other.hopping, other.X]
        )


def for_each(clusters: Iterable[Cluster], make: Callable[[int, Cluster], Made]) -> list[Made]:
    """`make(number, cluster)` for each cluster, but only once for those that are the same."""
    made: list[tuple[Cluster, Made]] = []
    for number, cluster in enumerate(clusters):
        twins = [result for other, result in made if other.same_as(cluster)]
        made.append((cluster, twins[0] if twins else make(number, cluster)))
    return [result for _, result in made]


def bohr_width(model: Model, offsets: tuple[Pair, ...]) -> float:
    """The highest frequency of an isolated cluster: the widest spectrum of any sector."""
    fock = fock_space(len(offsets))
    H = fock.hamiltonian(model.hopping_matrix(offsets), model.U).toarray()
    sectors = (fock.sector(up, down) for up in range(fock.sites + 1) for down in range(up + 1))
    return max(float(np.ptp(np.linalg.eigvalsh(H[np.ix_(states, states)]))) for states in sectors)
