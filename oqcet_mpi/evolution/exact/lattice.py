"""A small driven lattice as matrices over its sites, and its run as a list of legs with a constant Hamiltonian."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...basics.arrays import Array, Pair
from ...driven.grid import Grid
from ...driven.protocol import Protocol, potentials_on
from ...driven.schedule import Schedule
from ...values.drive import Drive, DrivenModel, ThermalStart

MOST_SITES = 32  # the bits in which the engine keeps a state of one spin
LONGEST_ANGLE = 50.0  # of one series in real time, so that a task can be saved now and then
LONGEST_EXPONENT = 2.0  # of one in imaginary time, beyond which single precision loses the sixth digit
MARGIN = 1e-3  # by which the bounds of a spectrum are widened, for the rounding of H

# A step of fourth order without commutators: two halves, each with its own mixture of H at the two Gauss points.
# Blanes and Moan, Appl. Numer. Math. 56, 1519 (2006).
GAUSS_POINTS = (0.5 - math.sqrt(3) / 6, 0.5 + math.sqrt(3) / 6)
EXTRAPOLATION = math.sqrt(3) / 3 - 0.5


@dataclass(frozen=True)
class Rectangle:
    """The sites of a model in C order, as the torus's engine wants to know them."""

    model: DrivenModel
    sites: int

    def joined(self, steps: tuple[Pair, ...] = ()) -> Array:
        """1 for each two sites between which a particle can hop."""
        sites = np.arange(self.sites)
        joined = np.zeros((self.sites, self.sites))
        joined[sites[:, None], Grid(self.model).neighbours(sites)] = 1
        return joined - np.diag(joined.diagonal())

    def bonds(self) -> Array:
        """Each two joined sites i < j, shape (2, bonds). What is measured on bonds comes in this order."""
        return np.array(np.nonzero(np.triu(self.joined())))


@dataclass(frozen=True, eq=False)
class Matrices:
    """H = Σ one_body[σ, i, j] c†_iσ c_jσ + U Σ n_i↑ n_i↓."""

    one_body: Array
    U: float

    def equals(self, other: "Matrices") -> bool:
        return other.U == self.U and np.array_equal(other.one_body, self.one_body)

    def away_from(self, other: "Matrices", share: float) -> "Matrices":
        return Matrices(self.one_body + share * (self.one_body - other.one_body), self.U + share * (self.U - other.U))

    @cached_property
    def _levels(self) -> Array:
        return np.linalg.eigvalsh(self.one_body)

    def bounds(self, sector: Pair) -> tuple[float, float]:
        """No energy of the sector lies outside the sums of the extremes of the two terms."""
        lowest = sum(levels[:count].sum() for levels, count in zip(self._levels, sector, strict=True))
        highest = sum(levels[::-1][:count].sum() for levels, count in zip(self._levels, sector, strict=True))
        interactions = (self.U * max(sum(sector) - self.one_body.shape[1], 0), self.U * min(sector))
        margin = MARGIN * (abs(self.U) + abs(self._levels).max()) or 1.0
        return float(lowest + min(interactions) - margin), float(highest + max(interactions) + margin)

    @cached_property
    def radius(self) -> float:
        """About that of the widest spectrum of any sector."""
        half = self.one_body.shape[1] // 2
        return float(np.ptp(self.bounds((half, half)))) / 2


class Leg(NamedTuple):
    """e^{−iH × length}, or with `cools` e^{−H × length}. A sample may be taken after it."""

    H: Matrices
    length: float
    cools: bool = False
    is_sampled: bool = False


def _matrices(grid: Grid, hopping: Array, potentials: Array, U: float) -> Matrices:
    """The potentials lose their mean, which would only cost digits."""
    sites = np.arange(len(grid.positions))
    h = np.zeros((len(sites), len(sites)), complex)
    np.add.at(h, (sites[:, None], grid.neighbours(sites)), hopping[grid.kinds])
    return Matrices(np.array([h + np.diag(V - V.mean()) for V in potentials.T]), U)


def _in_parts(leg: Leg) -> list[Leg]:
    parts = max(math.ceil(leg.H.radius * leg.length / (LONGEST_EXPONENT if leg.cools else LONGEST_ANGLE)), 1)
    part = leg._replace(length=leg.length / parts)
    return [part._replace(is_sampled=False)] * (parts - 1) + [part]


def start_matrices(start: ThermalStart, grid: Grid) -> Matrices:
    return _matrices(grid, grid.hopping(start.hopping), potentials_on(start, grid.sites()), start.U)


def cooling_legs(start: ThermalStart, grid: Grid) -> list[Leg]:
    """Those of e^{−H/2T}, without μ and without the mean of each spin's potential."""
    return _in_parts(Leg(start_matrices(start, grid), 1 / (2 * start.temperature), cools=True))


def _half_steps(protocol: Protocol, edges: Array) -> Iterator[Leg]:
    def matrices_at(time: float) -> Matrices:
        H = protocol.hamiltonian(time)
        return _matrices(protocol.grid, H.hopping, protocol.potentials(time), H.U)

    for start, stop in pairwise(edges.tolist()):
        early, late = (matrices_at(start + point * (stop - start)) for point in GAUSS_POINTS)
        yield Leg(early.away_from(late, EXTRAPOLATION), (stop - start) / 2)
        yield Leg(late.away_from(early, EXTRAPOLATION), (stop - start) / 2)


def driven_legs(drive: Drive, grid: Grid, schedule: Schedule) -> list[Leg]:
    """Those from the first sample to the last. Steps in which H stays the same are joined, and have no error."""
    protocol = Protocol(drive, grid, np.arange(len(grid.positions)), schedule.edges)
    legs: list[Leg] = []
    for first, last in pairwise(schedule.sample_steps):
        edges = schedule.edges[[first, last]] if drive.is_constant else schedule.edges[first : last + 1]
        joined: list[Leg] = []
        for leg in _half_steps(protocol, edges):
            if joined and leg.H.equals(joined[-1].H):
                joined[-1] = Leg(joined[-1].H, leg.length + joined[-1].length)
            elif not joined and legs and leg.H.equals(legs[-1].H):
                # A sample lies between the two. With the very same H, a vector keeps its tables across it.
                joined.append(Leg(legs[-1].H, leg.length))
            else:
                joined.append(leg)
        joined[-1] = joined[-1]._replace(is_sampled=True)
        legs += [part for leg in joined for part in _in_parts(leg)]
    return legs
