"""An electron added to a torus or taken from it: G(r, t) = −i⟨{c_r(t), c†_0}⟩ for the up spin."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, Pair
from ..compiler.decorators import compiled
from ..compiler.lanes import SINGLES, TILE, load, spread, total
from .basis import Filling
from .loops import ROW, ZERO
from .record import Record
from .space import FLOAT, Hubbard, Space, Tick
from .timing import HUGE_VECTOR, segment_length, segments


class Links(NamedTuple):
    """For each site r, the states with c†_r |fewer⟩ = sign |more⟩."""

    fewer: Array
    more: Array
    signs: Array


@lru_cache(4)
def _links(fewer: Filling, more: Filling) -> Links:
    sites = np.arange(len(fewer.occupied))[:, None]
    sources = np.array([np.flatnonzero(1 - row) for row in fewer.occupied])
    passed = np.take_along_axis(np.cumsum(fewer.occupied, axis=0), sources, 1)
    targets = more.number[fewer.states[sources] | 1 << sites]
    return Links(sources.astype(np.int64), targets.astype(np.int64), (1 - 2 * (passed % 2)).astype(FLOAT))


@compiled
def _removal(links: Links, left: Array, right: Array, strips: int, rows: int, more_rows: int, out: Array) -> None:
    """out[r] += ⟨left|c_r|right⟩, where `right` has one up spin more."""
    for strip in range(strips):
        for r in range(len(out)):
            for lane in range(0, TILE, SINGLES):
                rr = ii = ri = ir = spread(ZERO, SINGLES)
                for e in range(links.signs.shape[1]):
                    i, j = (strip * rows + links.fewer[r, e]) * ROW, (strip * more_rows + links.more[r, e]) * ROW
                    sign = links.signs[r, e]
                    a, b = sign * load(left, i + lane, SINGLES), sign * load(left, i + lane + TILE, SINGLES)
                    c, d = load(right, j + lane, SINGLES), load(right, j + lane + TILE, SINGLES)
                    rr, ii, ri, ir = rr + a * c, ii + b * d, ri + a * d, ir + b * c
                out[r] += complex(total(rr + ii), total(ri - ir))


def neighbours(system: Hubbard, sector: Pair) -> list[Pair]:
    """The sectors with one up spin more or less."""
    return [(up, sector[1]) for up in (sector[0] + 1, sector[0] - 1) if 0 <= up <= system.torus.sites]


def _largest_vector(system: Hubbard, sector: Pair) -> int:
    return 8 * max(map(system.entries, [sector, *neighbours(system, sector)]))


def _rounds(system: Hubbard, sector: Pair) -> list[list[Pair]]:
    """The neighbours that are followed together. Huge ones take turns, and ψ is then evolved twice."""
    others = neighbours(system, sector)
    return [[other] for other in others] if _largest_vector(system, sector) > HUGE_VECTOR else [others]


def bytes_needed(system: Hubbard, sector: Pair) -> int:
    size = _largest_vector(system, sector)
    return (1 + len(_rounds(system, sector)[0])) * (segment_length(size) + 2) * size


class Branch:
    """The part of G that passes through a neighbouring sector, as the vector χ = c†_0 ψ or c_0 ψ."""

    def __init__(self, own: Space, psi: int, space: Space) -> None:
        self.own, self.space, self.adds = own, space, space.sector > own.sector
        self.fewer, self.more = (own, space) if self.adds else (space, own)
        self.links, self.chis = _links(self.fewer.up, self.more.up), space.take(1)
        sources, targets = (self.links.fewer[0], self.links.more[0])[:: 1 if self.adds else -1]
        space.pool[self.chis[0]] = 0
        for strip, changed in zip(own.strips(psi), space.strips(self.chis[0]), strict=True):
            changed[targets] = strip[sources]  # site 0 comes first in a state, so there is no sign

    def evolve(self, steps: Array) -> None:
        self.space.release(*self.chis[:-1])
        self.chis = self.space.evolved(self.chis[-1], steps)

    def measure(self, psis: list[int], times: Array) -> Array:
        """⟨c_r(t) c†_0⟩ if it adds an electron, and else ⟨c†_0 c_r(t)⟩."""
        values, fewer, more = np.zeros((len(psis), self.own.system.torus.sites), complex), self.fewer, self.more
        for psi, chi, out in zip(psis, self.chis, values, strict=True):
            left, right = (self.own.pool[psi], self.space.pool[chi])[:: 1 if self.adds else -1]
            _removal(self.links, left, right, fewer.shape[0], fewer.shape[1], more.shape[1], out)
        return values * np.exp(1j * (fewer.centre - more.centre) * times)[:, None]


def _anticommutator(own: Space, row: int, others: list[Pair], times: Array) -> tuple[Array, float]:
    """The part of ⟨{c_r(t), c†_0}⟩ that passes through the other sectors, and log⟨ψ|ψ⟩, for the vector of this row."""
    psi, log_norm = own.cooled(row)
    branches = [Branch(own, psi, Space(own.system, other, len(own.pool), own.tick)) for other in others]
    values = [sum(branch.measure([psi], times[:1]) for branch in branches)]
    for segment in segments(times, len(own.pool) - 2):
        steps = times[segment] - times[segment.start - 1]
        *early, psi = own.evolved(psi, steps)
        for branch in branches:
            branch.evolve(steps)
        values.append(sum(branch.measure([*early, psi], times[segment]) for branch in branches))
        own.release(*early)
    own.release(psi)
    return np.vstack(values), log_norm


def propagate(system: Hubbard, sector: Pair, seed: int, number: int, times: Array, tick: Tick) -> Record:
    """For one random vector, with shape (1, times, sites). Energies count from U/2, the middle of the Hubbard bands."""
    own = Space(system, sector, segment_length(_largest_vector(system, sector)) + 2, tick)
    G = np.zeros((len(times), system.torus.sites), complex)
    for others in _rounds(system, sector):
        own.draw(row := own.take(1)[0], (seed, 1), number)
        part, log_norm = _anticommutator(own, row, others, times)
        G += -1j * part * np.exp(0.5j * system.U * times)[:, None]
    return Record(np.array([log_norm]), G[None])
