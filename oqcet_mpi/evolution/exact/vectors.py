"""One vector of a driven lattice: how it is made, followed along the legs of a run, and measured."""

import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from ...basics.arrays import Array, Pair
from ...compiler.lanes import TILE
from ...scheduling.team import Snapshot, Team
from ...torus.basis import SpinBasis, spin_basis
from ...torus.chebyshev import Series
from ...torus.random_vectors import RandomVector, Stream
from ...torus.space import FLOAT, Vector, Vectors
from ...typicality.record import Record
from .lattice import Leg, Matrices, Rectangle
from .mixture import SITE_STATES

TOLERANCE = 2e-7  # the last term of a series that is kept, which is about the rounding of single precision
VECTORS_HELD = 3  # ψ, and two more during a series

Sample = dict[str, Array]


def _occupations(basis: SpinBasis) -> Array:
    """n_i in each state and in the padding, shape (sites, states)."""
    return (basis.bits >> np.arange(len(basis.occupied), dtype=np.uint32)[:, None]) & 1


class Sector:
    """The vectors of one sector, on a team of ranks."""

    def __init__(self, lattice: Rectangle, sector: Pair, team: Team) -> None:
        self.lattice = lattice
        self.sector = sector
        self.team = team
        up, down = (spin_basis(lattice, (), electrons) for electrons in sector)
        self.space = Vectors(up, down, VECTORS_HELD, team)
        self._n_up, self._n_down = _occupations(up), _occupations(down)
        self._last_series: tuple[Matrices, Series] | None = None

    def pattern_vector(self, states: Sequence[int]) -> Vector:
        """The state in which each site is in one of the SITE_STATES."""
        space = self.space
        up, down = np.array([SITE_STATES[state] for state in states]).T << np.arange(len(states))
        a, b = space.up.number(up.sum()), space.down.number(down.sum())
        psi = space.zeros()
        if self.team.rank == 0:
            space.strips(psi)[b // TILE, a, 0, b % TILE] = 1
        self.team.barrier()
        return psi

    def random_vector(self, key: tuple[int, Stream], number: int, probabilities: Array | None) -> tuple[Vector, float]:
        """Random phases, times the root of each pattern's probability if that is given. Also its log⟨ψ|ψ⟩."""
        space = self.space
        psi = RandomVector(key, self.sector, dimension=0, number=number, orthogonal=False).draw(space)
        log_scale = 0.0
        if probabilities is not None:
            likeliest = probabilities.max(0)
            log_scale = float(np.log(likeliest).sum())
            roots = np.sqrt(probabilities / likeliest).astype(FLOAT)
            for strip in range(*space.own_strips.indices(space.shape[0])):
                space.strips(psi)[strip] *= self._amplitudes(roots, strip)[:, None]
            self.team.barrier()
        square = space.overlap(psi, psi)
        space.scale(psi, square**-0.5)
        return psi, log_scale + math.log(square)

    def _amplitudes(self, roots: Array, strip: int) -> Array:
        """Π_i roots[state of i, i], indexed [up state, down state of the strip]."""
        n_down = self._n_down[:, strip * TILE : (strip + 1) * TILE]
        amplitudes = np.ones((self._n_up.shape[1], TILE), FLOAT)
        for site in range(self.lattice.sites):
            by_up = roots[:, site].reshape(2, 2).T[:, n_down[site]]
            amplitudes *= by_up[self._n_up[site]]
        return amplitudes

    def _series(self, H: Matrices) -> Series:
        if self._last_series is None or self._last_series[0] is not H:
            operator = self.space.operator(H.one_body[0], H.one_body[1], H.U, on_sites=self.lattice.sites)
            self._last_series = H, Series(self.space, operator, H.bounds(self.sector), TOLERANCE)
        return self._last_series[1]

    def move(self, psi: Vector, leg: Leg) -> float:
        """Returns the change of log⟨ψ|ψ⟩, which is taken out of ψ."""
        if leg.cools:
            return self._series(leg.H).cool(psi, leg.length)
        if leg.length:
            self._series(leg.H).evolve(psi, np.array([leg.length]))
        return 0.0

    @cached_property
    def _bonds(self) -> Array:
        return self.lattice.bonds()

    @cached_property
    def _measured_pairs(self) -> tuple:
        return tuple(basis.some_pairs(self.lattice.joined()) for basis in (self.space.up, self.space.down))

    @cached_property
    def _strip_sums(self) -> Array:
        return self.team.zeros(self.space.shape[0], 2, 2, self._bonds.shape[1], dtype=float)

    @cached_property
    def _up_factors(self) -> Array:
        """1, each n_i↑, and n_i↑ n_j↑ of each bond, as rows over the up states."""
        i, j = self._bonds
        return np.vstack([np.ones(self._n_up.shape[1]), self._n_up, self._n_up[i] * self._n_up[j]]).astype(float)

    def _density_products(self, psi: Vector) -> Array:
        """⟨ψ|n_iσ n_jσ′|ψ⟩, indexed [σ, σ′, bond]."""
        i, j = self._bonds
        sites = self.lattice.sites
        for strip in range(*self.space.own_strips.indices(self.space.shape[0])):
            parts = self.space.strips(psi)[strip]
            weights = (parts[:, 0] ** 2 + parts[:, 1] ** 2).astype(float)
            anything, n_up, both_up = np.split(self._up_factors @ weights, [1, 1 + sites])
            n_down = self._n_down[:, strip * TILE : (strip + 1) * TILE]
            products = [[both_up, n_up[i] * n_down[j]], [n_down[i] * n_up[j], anything * n_down[i] * n_down[j]]]
            self._strip_sums[strip] = np.sum(products, axis=-1)
        return self.team.total(self._strip_sums)

    def measure(self, psi: Vector) -> Sample:
        """n [σ, site] and d, and on each bond X [σ, bond] and ⟨n n⟩."""
        found = self.space.measure(psi, psi, self._measured_pairs)
        X = np.array([found.up, found.down]) / found.norm
        i, j = self._bonds
        return {
            "n": np.einsum("sii->si", X).real,
            "d": found.d / found.norm,
            "X": X[:, i, j],
            "nn": self._density_products(psi) / (found.norm / 2),  # a measurement has each value twice
        }


class Journey:
    """One vector's way along some legs. It may be saved after each, and goes on from there under the same `key`."""

    def __init__(self, sector: Sector, legs: Sequence[Leg], key: str) -> None:
        self.sector = sector
        self.legs = legs
        self.key = key
        self.done = 0
        self.log_norm = 0.0
        self.samples: list[Sample] = []

    def resumed(self) -> Vector | None:
        """The vector of an earlier job, if that has left a sound one."""
        space, team = self.sector.space, self.sector.team
        if (saved := team.saved_values(self.key)) is None:
            return None
        psi = space.vector()
        if not team.restore([space.strips(psi)]):
            space.free(psi)
            return None
        self.done, self.log_norm = int(saved.pop("legs")), float(saved.pop("log_norm"))
        self.samples = [dict(zip(saved, row, strict=True)) for row in zip(*saved.values(), strict=True)]
        return psi

    def _measured(self) -> Sample:
        return {name: np.array([sample[name] for sample in self.samples]) for name in (self.samples or [{}])[0]}

    def _snapshot(self, psi: Vector) -> Snapshot:
        values = self._measured() | {"legs": np.array(self.done), "log_norm": np.array(self.log_norm)}
        return Snapshot(self.key, values, [self.sector.space.strips(psi)])

    def finish(self, psi: Vector) -> Record:
        sector = self.sector
        for leg in self.legs[self.done :]:
            self.log_norm += sector.move(psi, leg)
            if leg.is_sampled:
                self.samples.append(sector.measure(psi))
            self.done += 1
            if self.done < len(self.legs):
                sector.team.offer(partial(self._snapshot, psi))
        sector.space.free(psi)
        return Record(np.array([self.log_norm]), {name: values[None] for name, values in self._measured().items()})
