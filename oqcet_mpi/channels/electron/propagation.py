"""An electron added to a torus or taken from it.

For the up spin, G(r, t) = −i⟨{c_r(t), c†_0}⟩. With a thermal vector ψ = e^{−βH/2} r, typicality gives its two terms as

    ⟨c_r(t) c†_0⟩ = ⟨ψ(t)| c_r |χ₊(t)⟩          ⟨c†_0 c_r(t)⟩ = ⟨χ₋(t)| c_r |ψ(t)⟩

where χ₊ = c†_0 ψ and χ₋ = c_0 ψ evolve in the sectors next to that of ψ.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache, partial, reduce
from typing import NamedTuple

import numpy as np

from ...basics.arrays import Array, Pair
from ...compiler.decorators import compiled
from ...compiler.lanes import SINGLES, TILE, load, spread, total
from ...scheduling.task import Cost
from ...scheduling.team import Team
from ...torus import cost
from ...torus.basis import SpinBasis
from ...torus.chebyshev import TOLERANCE, Propagator
from ...torus.cooling import Cooling
from ...torus.geometry import FIXED_TWIST
from ...torus.hubbard import Hubbard
from ...torus.loops import ROW, ZERO
from ...torus.random_vectors import RandomVector
from ...torus.recording import Recording, Sample, VectorSet
from ...torus.segments import HUGE_VECTOR, segment_length
from ...torus.space import FLOAT, Space, Vector, vector_bytes
from ...typicality.experiment import Experiment, VectorTask
from ...typicality.record import Record
from ...typicality.sectors import Ensemble
from ...typicality.twisting import Draw

# The samples resolve so much of U and of the bandwidth: energies count from the middle between the Hubbard bands.
INTERACTION_SHARE, BAND_SHARE = 0.75, 1.5
# The second step of the self-energy takes four derivatives of G. That needs closer samples, and series as exact as
# single precision allows: with the usual ones it runs away below U = 4J.
DENSER, FINE_TOLERANCE = 1.5, 1e-7


class Links(NamedTuple):
    """For each site r, the states with c†_r |fewer⟩ = sign |more⟩."""

    fewer: Array
    more: Array
    signs: Array


@lru_cache(4)
def _links(fewer: SpinBasis, more: SpinBasis) -> Links:
    sites = np.arange(len(fewer.occupied))[:, None]
    sources = np.array([np.flatnonzero(1 - row) for row in fewer.occupied])
    passed = np.take_along_axis(np.cumsum(fewer.occupied, axis=0), sources, 1)
    targets = more.number(fewer.states[sources] | (1 << sites))
    return Links(sources.astype(np.int64), targets.astype(np.int64), (1 - 2 * (passed % 2)).astype(FLOAT))


@compiled
def _removal(links: Links, left: Array, right: Array, terms: Array) -> None:
    """terms[strip, r] ← what that strip gives to ⟨left|c_r|right⟩, where `right` has one up spin more."""
    for strip in range(len(left)):
        for r in range(terms.shape[1]):
            terms[strip, r] = 0
            for lane in range(0, TILE, SINGLES):
                rr = ii = ri = ir = spread(ZERO, SINGLES)
                for e in range(links.signs.shape[1]):
                    i = (strip * left.shape[1] + links.fewer[r, e]) * ROW + lane
                    j = (strip * right.shape[1] + links.more[r, e]) * ROW + lane
                    sign = links.signs[r, e]
                    a, b = sign * load(left, i, SINGLES), sign * load(left, i + TILE, SINGLES)
                    c, d = load(right, j, SINGLES), load(right, j + TILE, SINGLES)
                    rr, ii, ri, ir = rr + a * c, ii + b * d, ri + a * d, ir + b * c
                terms[strip, r] += complex(total(rr + ii), total(ri - ir))


class Branch:
    """The term of G that passes through one neighbouring sector. `own` evolves ψ, and `other` evolves χ."""

    def __init__(self, own: Propagator, other: Propagator) -> None:
        self.own = own
        self.other = other
        self.adds = other.space.sector > own.space.sector
        self.links = _links(own.space.up, other.space.up) if self.adds else _links(other.space.up, own.space.up)
        self._terms = own.space.team.zeros(own.space.shape[0], own.space.system.torus.sites, dtype=complex)

    def first_chi(self, psi: Vector) -> Vector:
        """c†_0 ψ or c_0 ψ. Site 0 comes first in a state, so there is no sign."""
        if self.adds:
            sources, targets = self.links.fewer[0], self.links.more[0]
        else:
            sources, targets = self.links.more[0], self.links.fewer[0]
        chi = self.other.space.zeros()
        for strip, changed in zip(self.own.space.own(psi), self.other.space.own(chi), strict=True):
            changed[targets] = strip[sources]
        self.own.space.team.barrier()
        return chi

    def measure(self, psi: Vector, chi: Vector, time: float) -> Array:
        """The term at each site r. Both vectors have evolved with H less their own sector's centre."""
        space = self.own.space
        psi_strips, chi_strips = space.own(psi), self.other.space.own(chi)
        if self.adds:
            _removal(self.links, psi_strips, chi_strips, self._terms[space.own_strips])
            frequency = self.own.centre - self.other.centre
        else:
            _removal(self.links, chi_strips, psi_strips, self._terms[space.own_strips])
            frequency = self.other.centre - self.own.centre
        return space.team.total(self._terms) * np.exp(1j * frequency * time)

    def follow(self, psis: list[Vector], chi: Vector, start: float, steps: Array) -> Array:
        """Move χ on from the time `start`, and return the term with shape (steps, sites). ψ has moved already."""
        with self.other.space.scratch():
            chis = self.other.evolve(chi, steps)
            return np.array(list(map(self.measure, psis, chis, start + steps)))


class Branches(VectorSet):
    """The vectors ψ, and χ in each of the `others` sectors. They give those terms of ⟨{c_r(t), c†_0}⟩."""

    def __init__(self, system: Hubbard, r: RandomVector, others: list[Pair], tolerance: float, team: Team) -> None:
        self.r = r
        self.spaces = [Space(system, sector, _vectors_held(system, r.sector), team) for sector in (r.sector, *others)]
        self.own, *neighbouring = (Propagator(space, FIXED_TWIST, tolerance=tolerance) for space in self.spaces)
        self.branches = [Branch(self.own, other) for other in neighbouring]

    def cooling(self) -> Cooling:
        return Cooling(self.own, self.r)

    def first_vectors(self, cooled: list[Vector]) -> list[Vector]:
        (psi,) = cooled
        return [psi, *(branch.first_chi(psi) for branch in self.branches)]

    def measure_at_zero(self, vectors: list[Vector]) -> Sample:
        psi, *chis = vectors
        terms = [branch.measure(psi, chi, time=0) for branch, chi in zip(self.branches, chis, strict=True)]
        return {"terms": np.sum(terms, axis=0)}

    def advance(self, vectors: list[Vector], start: float, steps: Array) -> list[Sample]:
        psi, *chis = vectors
        with self.own.space.scratch():
            psis = self.own.evolve(psi, steps)
            terms = [branch.follow(psis, chi, start, steps) for branch, chi in zip(self.branches, chis, strict=True)]
        return [{"terms": at_one_time} for at_one_time in np.sum(terms, axis=0)]


def propagate(system: Hubbard, times: Array, tolerance: float, draw: Draw, team: Team) -> Record:
    """G for one random vector, with shape (1, times, sites). Energies count from U/2, between the Hubbard bands."""
    r = draw.vector
    rounds = _rounds(system, r.sector)
    recording = Recording(team, r, times, segment_length(_largest_vector(system, r.sector)))
    for others in rounds[recording.finished_sets :]:
        recording.follow(Branches(system, r, others, tolerance, team))
    anticommutator = recording.measured()["terms"].reshape(len(rounds), len(times), -1).sum(0)
    G = -1j * anticommutator * np.exp(0.5j * system.U * times)[:, None]
    return Record(np.array([recording.log_norm]), {"G": G[None]})


def neighbours(system: Hubbard, sector: Pair) -> list[Pair]:
    """The sectors with one up spin more or less."""
    return [(up, sector[1]) for up in (sector[0] + 1, sector[0] - 1) if 0 <= up <= system.torus.sites]


def _largest_vector(system: Hubbard, sector: Pair) -> int:
    return max(vector_bytes(system, each) for each in (sector, *neighbours(system, sector)))


def _vectors_held(system: Hubbard, sector: Pair) -> int:
    """In each space: one vector over a segment, and two spare."""
    return segment_length(_largest_vector(system, sector)) + 2


def _rounds(system: Hubbard, sector: Pair) -> list[list[Pair]]:
    """The neighbours that are followed together. Huge ones take turns, and ψ is then evolved twice."""
    others = neighbours(system, sector)
    if _largest_vector(system, sector) > HUGE_VECTOR:
        return [[other] for other in others]
    return [others]


class Propagation(Experiment):
    """The Green's function of an electron."""

    tolerance = TOLERANCE

    @property
    def fastest(self) -> float:
        return INTERACTION_SHARE * abs(self.model.U) + BAND_SHARE * self.model.bandwidth

    def drawn_from(self, ensemble: Ensemble) -> Ensemble:
        """The up spin's G differs between a sector and its mirror image."""
        return ensemble.unfolded()

    def tasks(self, sector: Pair, number: int, weighed: Mapping[Pair, Record]) -> list[VectorTask]:
        """One task follows ψ with both its neighbours."""
        rounds = [self._cost_of_round(sector, others) for others in _rounds(self.system, sector)]
        largest = max(rounds, key=lambda each: each.bytes)
        whole = reduce(Cost.plus, rounds)
        of_a_draw = replace(largest, seconds=whole.seconds, steps=whole.steps, traffic=whole.traffic)
        follow = partial(propagate, self.system, self.times, self.tolerance)
        return [self.vector_task(sector, number, of_a_draw, follow)]

    def _cost_of_round(self, sector: Pair, others: list[Pair]) -> Cost:
        of_psi = cost.Work(evolved=1, cooled=1, held=_vectors_held(self.system, sector), carried=1)
        of_chi = of_psi._replace(cooled=0)
        costs = [cost.of_work(self.system, other, self.times, of_chi) for other in others]
        return reduce(Cost.plus, costs, cost.of_work(self.system, sector, self.times, of_psi))


class DensePropagation(Propagation):
    """The same, sampled well enough for the second step of the self-energy."""

    tolerance = FINE_TOLERANCE

    @property
    def fastest(self) -> float:
        return DENSER * super().fastest
