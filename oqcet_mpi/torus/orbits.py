"""The states of a sector that have one total momentum. They are N times fewer on a torus of N sites (our extension).

The translations T_g sort the states of one spin into orbits, each with a representative α. In the gauge in which every
hop carries its share of the twist, T_g commutes with H and with the uniform currents. A state of the momentum K is

    Σ f(α, β, ρ) Σ_g e^{iK·g} T_g |α⟩↑ T_{g+ρ} |β⟩↓ / √(N s_α s_β),

where ρ is the shift between the two spins, and s_α counts the translations that leave α as it is. An operator O of one
spin has the elements o(α′, α, h) = ⟨α′| O T_h |α⟩ / √(s_α′ s_α), and it acts as

    up:    f(α′, β, ρ) ← Σ o(α′, α, h) e^{iK·h} f(α, β, ρ − h)
    down:  f(α, β′, ρ) ← Σ o(β′, β, h) f(α, β, ρ + h).

Where s_α > 1, some f are no state at all. The table of O = 1 projects those out, and no operator brings them back.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from ..basics.arrays import Array, Pair
from .assisted_loops import AssistedHops
from .basis import SpinBasis, as_factors, assisted, padded, pairs_of, spin_basis
from .geometry import Angles, Torus
from .loops import ROW, Hops

UP, DOWN = -1, 1  # the sign with which a translation h of that spin enters the shift ρ


class Elements(NamedTuple):
    """The o(α′, α, h) that some c†_i c_j have, in the order of their `targets` α′."""

    targets: Array
    sources: Array
    h: Array
    i: Array
    j: Array
    values: Array


class Orbits:
    """The orbits of one spin's states.

    Attributes:
        plus: The site at the sum of the positions of two sites, with shape (sites, sites).
        opposite: The site at minus each position.
        count: The number of orbits.
        images: The bits of T_g α, with shape (translations g, orbits α).
    """

    def __init__(self, torus: Torus, basis: SpinBasis) -> None:
        self.basis = basis
        self.plus = torus.site_of(torus.positions[:, None] + torus.positions)
        self.opposite = torus.site_of(-torus.positions)
        images = (1 << self.plus) @ basis.occupied
        representatives = np.flatnonzero(images.min(0) == basis.states)
        self.count = len(representatives)
        self.images = images[:, representatives]

        self._orbit = np.full(len(basis.states), -1)  # of each representative
        self._orbit[representatives] = np.arange(self.count)
        self._norms = (self.images == self.images[0]).sum(0) ** -0.5
        signs = self._signs(basis.occupied[:, representatives])
        places = (basis.number(self.images).ravel(), np.arange(self.images.size))
        self._translated = scipy.sparse.csr_array(((signs * self._norms).ravel(), places))  # T_h|α⟩/√s_α as columns

    def _signs(self, occupied: Array) -> Array:
        """The sign of the permutation that puts the translated electrons in order again, with the shape of `images`."""
        exchanged = np.triu(self.plus[:, :, None] > self.plus[:, None, :])  # [g, i, j] for i < j
        return 1 - 2 * ((occupied * (exchanged @ occupied)).sum(1) % 2)

    def elements(self, pairs: tuple[Pair, ...]) -> Elements:
        """Those of c†_i c_j for these pairs (i, j)."""
        found = [Elements(*np.zeros((len(Elements._fields), 0), int))]
        for i, j in pairs:
            moves = self.basis.moves(i, j)
            kept = self._orbit[moves.targets] >= 0
            hit = self._translated[moves.sources[kept]].tocoo()
            targets = self._orbit[moves.targets[kept]][hit.row]
            h, sources = np.divmod(hit.col, self.count)
            values = moves.signs[kept][hit.row] * hit.data * self._norms[targets]
            found.append(Elements(targets, sources, h, np.full(len(h), i), np.full(len(h), j), values))
        joined = Elements(*map(np.concatenate, zip(*found, strict=True)))
        order = np.argsort(joined.targets, kind="stable")
        return Elements(*(column[order] for column in joined))


@lru_cache(12)
def orbits_of(torus: Torus, steps: tuple[Pair, ...], electrons: int) -> Orbits:
    return Orbits(torus, spin_basis(torus, steps, electrons))


class OrbitBasis:
    """One spin's side of a momentum's states: the rows (ρ, α). It offers the tables of a `SpinBasis`.

    Its matrices are given with the twist's `angles` at the edge of the torus, as everywhere else. Only the up spin has
    the `momentum` K.

    Attributes:
        bits: The occupied sites of each row, as the other spin's representatives see them.
    """

    def __init__(self, torus: Torus, orbits: Orbits, spin: int, angles: Angles, momentum: Array) -> None:
        self.orbits = orbits
        self.spin = spin
        self._gauge = np.exp(1j * torus.positions @ torus.wave_shift(angles))
        self._waves = np.exp(1j * torus.positions @ momentum)
        self._seen_from_other = np.arange(torus.sites) if spin == DOWN else orbits.opposite  # the translation at each ρ
        padding = padded(orbits.count) - orbits.count
        self.bits = np.pad(orbits.images[self._seen_from_other], ((0, 0), (0, padding))).astype(np.uint32).ravel()

    def hops(self, matrix: Array) -> Hops:
        """The table of Σ matrix_ij c†_i c_j."""
        elements, starts, sources = _rows(self.orbits, self.spin, pairs_of(matrix))
        uniform = self._gauge.conj()[:, None] * matrix * self._gauge
        values = uniform[elements.i, elements.j] * elements.values * self._waves[elements.h]
        shifts = len(matrix)
        return Hops(starts, sources, as_factors(values), self.bits, shifts, pure=False)

    def assisted_hops(self, matrix: Array, other_bits: Array) -> AssistedHops:
        """As that of a `SpinBasis`."""
        elements, _, _ = _rows(self.orbits, self.spin, pairs_of(matrix))
        ends = np.column_stack([elements.i, elements.j])
        seen = self.orbits.plus[self._seen_from_other][:, ends]
        representatives = other_bits[: len(other_bits) // len(matrix)]
        return assisted(self.hops(matrix), seen, representatives, len(matrix))


@lru_cache(64)
def _rows(orbits: Orbits, spin: int, pairs: tuple[Pair, ...]) -> tuple[Elements, Array, Array]:
    """The elements of these pairs, and the `starts` and `sources` of the table that repeats them for each ρ."""
    elements = orbits.elements(pairs)
    rows = padded(orbits.count)
    steps = elements.h if spin == DOWN else orbits.opposite[elements.h]
    sources = ROW * (rows * orbits.plus[:, steps] + elements.sources)  # with shape (ρ, elements)
    lengths = np.bincount(elements.targets, minlength=rows)
    starts = np.concatenate([[0], np.cumsum(np.tile(lengths, len(sources)))])
    return elements, starts.astype(np.uint32), sources.astype(np.uint32).ravel()
