"""Exact diagonalisation of a small periodic lattice: its equilibrium and its linear response."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import product

import numpy as np
import scipy
from scipy import sparse

from ..basics.arrays import Array, Pair
from ..basics.errors import InputError
from ..cluster.blocks import list_sectors, make_blocks
from ..cluster.fock import Operator, fock_space
from ..cluster.operators import mirrors
from ..values.model import NEIGHBOURS, Model, all_points
from .reduced import PLAQUETTE, neighbour_correlators, string_operator, strings, symmetrise_moments
from .state import Equilibrium, symmetrise

MOST_SITES = 8


def check_size(model: Model) -> None:
    if model.sites > MOST_SITES:
        raise InputError(
            f'model.size must hold at most {MOST_SITES} sites for equilibrium.source = "exact"; '
            f'got {list(model.size)}. Nearest that works: source = "ctint".'
        )


@lru_cache(8)
def _string_rows(sites: int, corners: tuple[int, ...]) -> list[Operator]:
    """The strings of this plaquette and then each c†_0 c_i, as flat rows, for each particle number of one spin."""
    fock = fock_space(sites)
    operators = [string_operator(fock, *([corners[i] for i in part] for part in string)) for string in strings(4)]
    operators += [string_operator(fock, [0], [site]) for site in range(sites)]
    flat = sparse.vstack([operator.reshape((1, -1)) for operator in operators], format="csc")
    # A matrix of one spin is flattened in the order in which the states of two spins are numbered.
    return [flat[:, fock.sector(count, count)] for count in range(sites + 1)]


class Ensemble:
    """The grand-canonical state of a rectangle of the lattice's sites, cut off from the others."""

    def __init__(self, model: Model, positions: tuple[Pair, ...]) -> None:
        self.model = model
        self._fock = fock_space(len(positions))
        H = self._fock.hamiltonian(model.hopping_matrix(positions), model.U)
        sectors = list_sectors(len(positions), fold_spin=True)
        self._blocks = make_blocks(self._fock, mirrors(positions), sectors, fold_spin=True)
        self._spectra = [np.linalg.eigh(block.restrict(H).toarray()) for block in self._blocks]
        sizes = [len(energies) for energies, _ in self._spectra]
        self._energies = np.concatenate([energies for energies, _ in self._spectra])
        self._numbers = np.repeat([sum(block.sector) for block in self._blocks], sizes)
        self._moments = np.repeat([block.sector[0] - block.sector[1] for block in self._blocks], sizes)
        self._copies = np.repeat([block.copies for block in self._blocks], sizes)
        self.mu = self._tuned_mu() if model.mu is None else model.mu
        self._weights = np.split(self._probabilities(self.mu), np.cumsum(sizes)[:-1])

    def _probabilities(self, mu: float) -> Array:
        exponents = (mu * self._numbers - self._energies) / self.model.temperature
        return scipy.special.softmax(exponents + np.log(self._copies))

    def _tuned_mu(self) -> float:
        model = self.model
        span = model.energy_span + 750 * model.temperature
        wanted = (model.density or 0) * self._fock.sites
        return float(
            scipy.optimize.brentq(lambda mu: self._probabilities(mu) @ self._numbers - wanted, -span, span, xtol=1e-14)
        )

    def compressibility(self) -> float:
        """dn/dμ."""
        p = self._probabilities(self.mu)
        return float(p @ (self._numbers - p @ self._numbers) ** 2 / (self.model.temperature * self._fock.sites))

    def spin_susceptibility(self) -> float:
        """dm/dh for m = n↑ − n↓ in a uniform field that couples to it."""
        return float(self._probabilities(self.mu) @ self._moments**2 / (self.model.temperature * self._fock.sites))


class ExactLattice(Ensemble):
    """The grand-canonical Hubbard model on up to eight sites. Site (x, y) has the number x Ly + y."""

    def __init__(self, model: Model) -> None:
        check_size(model)
        super().__init__(model, tuple((int(x), int(y)) for x, y in all_points(model.size)))

    def _sectors(self) -> Iterator[tuple[Pair, Array, Array, Array, Array]]:
        """Each sector with its states, its eigenvectors in them, its energies and their probabilities."""
        for sector in list_sectors(self.model.sites, fold_spin=True):
            states = self._fock.sector(*sector)
            parts = [k for k, block in enumerate(self._blocks) if block.sector == sector]
            vectors = np.hstack([self._blocks[k].basis[states] @ self._spectra[k][1] for k in parts])
            energies = np.concatenate([self._spectra[k][0] for k in parts])
            yield sector, states, vectors, energies, np.concatenate([self._weights[k] for k in parts])

    def _site(self, x: int, y: int) -> int:
        return x % self.model.size[0] * self.model.size[1] + y % self.model.size[1]

    def equilibrium(self) -> Equilibrium:
        fock, size = self._fock, self.model.size
        rows = _string_rows(fock.sites, tuple(self._site(*offset) for offset in PLAQUETTE))
        values = np.zeros((rows[0].shape[0],) * 2)
        for (up, down), _, vectors, _, p in self._sectors():
            shape = ((fock.count == up).sum(), (fock.count == down).sum())
            rho = ((vectors * p) @ vectors.T).reshape(shape * 2).transpose(0, 2, 1, 3).reshape(shape[0] ** 2, -1)
            values += rows[up] @ rho @ rows[down].T
        values = (values + values.T) / 2
        last = len(strings(4))
        square = size[0] == size[1]
        moments = symmetrise_moments(values[:last, :last], square)
        return Equilibrium(
            X=symmetrise(values[0, last:].reshape(size), square),
            d=float(values[last, last]),
            mu=self.mu,
            nn=neighbour_correlators(moments, square),
            moments=moments,
            measured={name: np.array(getattr(self, name)()) for name in ("compressibility", "spin_susceptibility")},
        )

    def _density(self, weights: Array) -> Operator:
        return sum(2 * w * self._fock.X(site, site) for site, w in enumerate(np.ravel(weights)))

    def _response(self, observables: list[Operator], potential: Operator, times: Array) -> Array:
        """δ⟨B⟩(t)/α after the kick α `potential` δ(t), in linear response; shape (times, observables)."""
        result = np.zeros((len(times), len(observables)), complex)
        for _, states, vectors, energies, p in self._sectors():
            pulse = vectors.T @ (potential[states][:, states] @ vectors)
            kick = pulse * (p[None, :] - p[:, None])
            angles = np.outer(times, energies)
            cosines = np.cos(angles)
            sines = np.sin(angles)
            for b, B in enumerate(observables):
                terms = (pulse if B is potential else vectors.T @ (B[states][:, states] @ vectors)).T * kick
                result[:, b] -= 1j * ((cosines @ terms - 1j * (sines @ terms)) * (cosines + 1j * sines)).sum(1)
        return result

    def chi(self, q: Pair, times: Array) -> Array:
        """χ_q(t) for the integers q = (mx, my)."""
        wave = np.cos(all_points(self.model.size) @ self.model.wave_vectors(np.array(q)))
        density = self._density(wave)
        return self._response([density], density, times)[:, 0].real / (wave @ wave)

    def correlators(self, pulse: Array, times: Array) -> dict[str, Array]:
        """The linear response to the kick α `pulse`(r) δ(t), divided by α.

        "X", "K" and "Y" have shape (times, N, N). "d" has shape (times, N), and so has the paper's "W",
        which gives the connected part −iJW of dd/dt.
        """
        fock = self._fock
        size = self.model.size
        N = self.model.sites
        pairs = list(product(range(N), repeat=2))
        both = self._response([make(i, j) for make in (fock.X, fock.F) for i, j in pairs], self._density(pulse), times)
        X, F = both.reshape(-1, 2, N, N).swapaxes(0, 1)
        points = all_points(size)
        X0 = self.equilibrium().X[tuple(((points[None] - points[:, None]) % size).transpose(2, 0, 1))]
        K = (F - X0[0, 0] * X - np.einsum("tii->ti", X)[:, :, None] * X0) * (1 - np.eye(N))
        around = np.array([[self._site(x + ux, y + uy) for ux, uy in NEIGHBOURS] for x, y in points])
        W = -4j * K[:, np.arange(N)[:, None], around].imag.sum(-1)
        return {"X": X, "d": np.einsum("tii->ti", F).real, "K": K, "Y": K - K.swapaxes(1, 2).conj(), "W": W}
