"""The paper's route from a self-energy to X and d: symmetrise, pad with zeros, solve Dyson's equation."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import scipy

from ..basics.arrays import Array, Pair
from ..values.model import Model, folded
from .occupancies import occupancies
from .state import Equilibrium, SelfEnergy, resize, symmetrise

LONGEST_SIDE = 256  # a larger lattice gets this one's X, padded with zeros
EDGE_LIMIT = 0.02
PRECISION = 1e-6  # of X and d, from the end of the frequency sums


def matsubara(temperature: float, count: int) -> Array:
    """iω_n for n = 0 … count − 1."""
    return 1j * np.pi * temperature * (2 * np.arange(count) + 1)


def frequency_count(model: Model) -> int:
    """Enough frequencies that the analytic tail gives X and d to about PRECISION."""
    return int(8 + 12 * model.energy_span / (2 * np.pi * model.temperature))


@lru_cache(8)
def _cosines(length: int) -> Array:
    """cos(k Δ) for the k of half the zone (rows) and every Δ."""
    return np.cos(2 * np.pi * np.outer(np.arange(length // 2 + 1), np.arange(length)) / length)


class Dyson:
    """G_k = 1/(iω + μ − ε_k − Σ_k) on a quarter of the zone of the lattice `size`.

    Frequency sums are taken relative to G with the atomic self-energy U n + U² n(1 − n)/(iω + μ − U(1 − n)),
    which has the exact tail and two poles, so that its own sums are known in closed form.
    """

    def __init__(self, model: Model, dynamic: Array, size: Pair) -> None:
        self.U = model.U
        self.T = model.temperature
        self.size = size
        self.isotropic = size[0] == size[1] and dynamic.shape[1] == dynamic.shape[2]
        self.iw = matsubara(self.T, len(dynamic))[:, None, None]
        padded = resize(symmetrise(dynamic, dynamic.shape[1] == dynamic.shape[2]), size)
        self.sigma = _cosines(size[0]) @ padded @ _cosines(size[1]).T
        self.energies = replace(model, size=size).dispersion()[: size[0] // 2 + 1, : size[1] // 2 + 1]
        self.weights = np.outer(*(np.bincount(folded(length)) / length for length in size))

    def sums(self, level: float, n: float) -> tuple[Array, float]:
        """n_k, and (T/N) Σ G (Σ − Σ∞). `level` is μ − Σ∞; the density n of a spin shapes only the tail."""
        xi = self.energies - level
        weight = self.U**2 * n * (1 - n)
        pole = self.U * (1 - 2 * n) - level
        tail = weight / (self.iw - pole)

        # With that tail for Σ − Σ∞, G has two poles, at the middle ± half. These are their Fermi functions and sums.
        middle = (xi + pole) / 2
        half = np.sqrt((xi - pole) ** 2 / 4 + weight + 1e-300)
        upper = scipy.special.expit(-(middle + half) / self.T)
        lower = scipy.special.expit(-(middle - half) / self.T)
        reference_f = (upper + lower) / 2 + (xi - pole) / (4 * half) * (upper - lower)
        reference_product = weight * (upper - lower) / (2 * half)

        G = 1 / (self.iw - xi - self.sigma)
        reference = 1 / (self.iw - xi - tail)
        f = reference_f + 2 * self.T * (G - reference).real.sum(0)
        product = reference_product + 2 * self.T * (G * self.sigma - reference * tail).real.sum(0)
        return f, float((self.weights * product).sum())

    def filling(self, level: float, n: float) -> float:
        return float((self.weights * self.sums(level, n)[0]).sum())

    def level_for(self, n: float, guess: float) -> float:
        """The μ − Σ∞ that gives this density of a spin."""
        width = 0.02 * self.T
        while (self.filling(guess - width, n) - n) * (self.filling(guess + width, n) - n) > 0 and width < 1e7:
            width *= 4
        return float(
            scipy.optimize.brentq(lambda level: self.filling(level, n) - n, guess - width, guess + width, xtol=1e-13)
        )

    def hartree_filling(self, mu: float) -> float:
        """The density of a spin when Σ∞ = U n is restored self-consistently."""
        return float(scipy.optimize.brentq(lambda n: self.filling(mu - self.U * n, n) - n, 0, 1, xtol=1e-14))

    def correlators(self, level: float, static: float) -> tuple[Array, float]:
        """X(Δ), and the Migdal-Galitskii d = (T/UN) Σ G Σ e^{iω0⁺}."""
        guess = float(np.clip(static / self.U, 0, 1)) if self.U else 0.5
        f, product = self.sums(level, guess)
        X = symmetrise(np.fft.ifft2(f[np.ix_(*map(folded, self.size))]).real, self.isotropic)
        return X, float((static * X[0, 0] + product) / self.U if self.U else X[0, 0] ** 2)


@dataclass(frozen=True, eq=False)
class Solved:
    """`level` is the μ − Σ∞ that was used, and `shift` what the density had to gain to meet the request."""

    X: Array
    d: float
    level: float
    static: float
    shift: float


def solve(model: Model, sigma: SelfEnergy, mu: float, longest: int = LONGEST_SIDE) -> Solved:
    """X and d at `mu`. If the model asks for a density, the last small step to it is taken at fixed Σ − U n."""
    dyson = Dyson(model, sigma.dynamic, (min(model.size[0], longest), min(model.size[1], longest)))
    level = mu - sigma.static
    static = sigma.static
    shift = 0.0
    X, d = dyson.correlators(level, static)
    if model.density is not None:
        shift = model.density - 2 * X[0, 0]
        level = dyson.level_for(model.density / 2, level)
        static = static + model.U * shift / 2
        X, d = dyson.correlators(level, static)
    return Solved(X, d, level, static, shift)


def from_self_energy(model: Model, sigma: SelfEnergy, mu: float) -> Equilibrium:
    solved = solve(model, sigma, mu)
    X = resize(solved.X, model.size)
    if model.size[0] == model.size[1] and np.array_equal(solved.X, solved.X.T):
        X = symmetrise(X, True)
    return Equilibrium(X, solved.d, mu, self_energy=sigma, warnings=doubts(model, sigma, X, solved.d))


def doubts(model: Model, sigma: SelfEnergy, X: Array, d: float) -> tuple[str, ...]:
    impossible = f"no state has d = {d:.3g} at this density: Σ is too noisy, or not that of this model."
    warnings = edge_warning(model, sigma)
    if occupancies(X[0, 0], d).min() < 0:
        warnings += (impossible,)
    return warnings


def edge_warning(model: Model, sigma: SelfEnergy) -> tuple[str, ...]:
    """Padding with zeros is sound only if Σ has decayed at the edge of its own lattice."""
    lowest = abs(sigma.dynamic[0])
    edges = [
        float(lowest.take(small // 2, axis).max())
        for axis, (small, large) in enumerate(zip(lowest.shape, model.size, strict=True))
        if 1 < small < large
    ]
    if max(edges, default=0) <= EDGE_LIMIT * lowest.max():
        return ()
    return (
        f"Σ has not decayed at the edge of its {lowest.shape[0]}×{lowest.shape[1]} lattice: at the first Matsubara "
        f"frequency it is {max(edges) / lowest.max():.0%} of its peak there. Use a larger lattice for Σ, which "
        "for our Monte Carlo is equilibrium.size.",
    )
