"""An electron added to a torus or taken from it.

For the up spin, G(r, t) = −i⟨{c_r(t), c†_0}⟩. With a thermal vector ψ = e^{−βH/2} r, typicality gives its two terms as

    ⟨c_r(t) c†_0⟩ = ⟨ψ(t)| c_r |χ₊(t)⟩          ⟨c†_0 c_r(t)⟩ = ⟨χ₋(t)| c_r |ψ(t)⟩

where χ₊ = c†_0 ψ and χ₋ = c_0 ψ evolve in the sectors next to that of ψ.
"""

from collections.abc import Mapping
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, Pair
from ..basics.task import Tick
from ..compiler.decorators import compiled
from ..compiler.lanes import SINGLES, TILE, load, spread, total
from . import cost
from .basis import SpinBasis
from .chebyshev import TOLERANCE, Propagator
from .drawing import RandomVector
from .experiment import Experiment, VectorTask
from .geometry import FIXED_TWIST
from .hubbard import Hubbard
from .loops import ROW, ZERO
from .record import Record
from .sectors import Ensemble
from .space import FLOAT, Space, Vector, vector_bytes
from .timing import HUGE_VECTOR, segment_length, segments
from .twisting import Draw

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
    targets = more.number[fewer.states[sources] | (1 << sites)]
    return Links(sources.astype(np.int64), targets.astype(np.int64), (1 - 2 * (passed % 2)).astype(FLOAT))


@compiled
def _removal(links: Links, left: Array, right: Array, out: Array) -> None:
    """out[r] += ⟨left|c_r|right⟩ for two vectors as strips, of which `right` has one up spin more."""
    for strip in range(len(left)):
        for r in range(len(out)):
            for lane in range(0, TILE, SINGLES):
                rr = ii = ri = ir = spread(ZERO, SINGLES)
                for e in range(links.signs.shape[1]):
                    i = (strip * left.shape[1] + links.fewer[r, e]) * ROW + lane
                    j = (strip * right.shape[1] + links.more[r, e]) * ROW + lane
                    sign = links.signs[r, e]
                    a, b = sign * load(left, i, SINGLES), sign * load(left, i + TILE, SINGLES)
                    c, d = load(right, j, SINGLES), load(right, j + TILE, SINGLES)
                    rr, ii, ri, ir = rr + a * c, ii + b * d, ri + a * d, ir + b * c
                out[r] += complex(total(rr + ii), total(ri - ir))


class Branch:
    """The term of G that passes through one neighbouring sector. `own` evolves ψ, and `other` evolves χ."""

    def __init__(self, own: Propagator, psi: Vector, other: Propagator) -> None:
        self.own = own
        self.other = other
        self.adds = other.space.sector > own.space.sector
        if self.adds:
            self.links = _links(own.space.up, other.space.up)
            sources = self.links.fewer[0]
            targets = self.links.more[0]
        else:
            self.links = _links(other.space.up, own.space.up)
            sources = self.links.more[0]
            targets = self.links.fewer[0]
        self.chi = other.space.zeros()
        for strip, changed in zip(own.space.strips(psi), other.space.strips(self.chi), strict=True):
            changed[targets] = strip[sources]  # site 0 comes first in a state, so there is no sign

    def measure(self, psi: Vector, chi: Vector, time: float) -> Array:
        """The term at each site r. Both vectors have evolved with H less their own sector's centre."""
        values = np.zeros(self.own.space.system.torus.sites, complex)
        psi_strips, chi_strips = self.own.space.strips(psi), self.other.space.strips(chi)
        if self.adds:
            _removal(self.links, psi_strips, chi_strips, values)
            return values * np.exp(1j * (self.own.centre - self.other.centre) * time)
        _removal(self.links, chi_strips, psi_strips, values)
        return values * np.exp(1j * (self.other.centre - self.own.centre) * time)

    def follow(self, psis: list[Vector], start: float, steps: Array) -> Array:
        """Move χ on from the time `start`, and return the term with shape (steps, sites). ψ has moved already."""
        chis = self.other.evolve(self.chi, steps)
        return np.array(list(map(self.measure, psis, chis, start + steps)))


def propagate(system: Hubbard, times: Array, tolerance: float, draw: Draw, tick: Tick) -> Record:
    """G for one random vector, with shape (1, times, sites). Energies count from U/2, between the Hubbard bands."""
    r = draw.vector
    anticommutator = np.zeros((len(times), system.torus.sites), complex)
    for others in _rounds(system, r.sector):
        terms, log_norm = _terms_through(system, r, others, times, tolerance, tick)
        anticommutator += terms
    G = -1j * anticommutator * np.exp(0.5j * system.U * times)[:, None]
    return Record(np.array([log_norm]), {"G": G[None]})


def _terms_through(
    system: Hubbard, r: RandomVector, others: list[Pair], times: Array, tolerance: float, tick: Tick
) -> tuple[Array, float]:
    """The terms of ⟨{c_r(t), c†_0}⟩ that pass through the other sectors, and log⟨ψ|ψ⟩."""
    length = segment_length(_largest_vector(system, r.sector))
    spaces = [Space(system, sector, length + 2, tick) for sector in (r.sector, *others)]
    own, *neighbouring = (Propagator(space, FIXED_TWIST, tolerance=tolerance) for space in spaces)
    psi = r.draw(own.space)
    log_norm = own.cool(psi)
    branches = [Branch(own, psi, other) for other in neighbouring]

    def follow(start: float, steps: Array) -> Array:
        psis = own.evolve(psi, steps)
        return np.sum([branch.follow(psis, start, steps) for branch in branches], axis=0)

    at_zero = sum(branch.measure(psi, branch.chi, time=0) for branch in branches)
    later = map(follow, times[::length], segments(times, length))
    return np.vstack([at_zero, *later]), log_norm


def neighbours(system: Hubbard, sector: Pair) -> list[Pair]:
    """The sectors with one up spin more or less."""
    return [(up, sector[1]) for up in (sector[0] + 1, sector[0] - 1) if 0 <= up <= system.torus.sites]


def _largest_vector(system: Hubbard, sector: Pair) -> int:
    return max(vector_bytes(system, each) for each in (sector, *neighbours(system, sector)))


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
        system = self.system
        seconds = cost.seconds(system, sector, self.times, evolved=1, cooled=1)
        for other in neighbours(system, sector):
            seconds += cost.seconds(system, other, self.times, evolved=1, cooled=0)
        size = _largest_vector(system, sector)
        spaces = 1 + len(_rounds(system, sector)[0])
        held = spaces * (segment_length(size) + 2) * size
        return [self.vector_task(sector, number, seconds, held, partial(propagate, system, self.times, self.tolerance))]


class DensePropagation(Propagation):
    """The same, sampled well enough for the second step of the self-energy."""

    tolerance = FINE_TOLERANCE

    @property
    def fastest(self) -> float:
        return DENSER * super().fastest
