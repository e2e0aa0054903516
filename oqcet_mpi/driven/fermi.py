"""A thermal state without interaction: X = f(hᵀ + V − μ), with the Fermi function f.

Each site finds its own row of X by a Chebyshev series. X decays exponentially, so the series needs only a window round
the site, and the work grows as the number of sites.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.fft import dct
from scipy.special import expit

from ..basics.arrays import Array
from ..basics.errors import InputError
from ..compiler.decorators import compiled
from ..values.drive import ThermalStart
from .grid import OUTSIDE, Grid
from .pairs import Pairs, as_slots
from .protocol import potentials_on

DECAYS = 32  # what has decayed by e to this power is taken to be zero
MOST_TERMS = 10_000


class Spectrum(NamedTuple):
    """All one-body levels lie within the `radius` of the `centre`, and the series of f has so many `terms`."""

    centre: float
    radius: float
    terms: int


def spectrum_of(start: ThermalStart, grid: Grid) -> Spectrum:
    """The poles of f lie πT from the real axis, which sets how fast its series converges."""
    potentials = potentials_on(start, grid.sites())
    radius = max(float(np.ptp(potentials) + grid.bandwidth(start.hopping)) / 2, start.temperature)
    terms = math.ceil(DECAYS / math.asinh(math.pi * start.temperature / radius)) + 2
    if terms > MOST_TERMS:
        lowest = radius / math.pi * math.sinh(DECAYS / (MOST_TERMS - 3))
        raise InputError(
            f"start.temperature must be at least {1.01 * lowest:.3g} for a start with U = 0 whose levels span "
            f"{2 * radius:.3g}; got {start.temperature:g}. Raise it, or lower the highest wall of start.potential."
        )
    return Spectrum(float(potentials.max() + potentials.min()) / 2, radius, terms)


def coherence_length(start: ThermalStart, grid: Grid) -> float:
    """X decays at least as fast as exp(−distance/this)."""
    speed = grid.top_speed(start.hopping)
    return 1 / math.asinh(math.pi * start.temperature / speed) if speed else 0.0


@compiled
def _sum_series(
    hopping: Array, potentials: Array, kinds: Array, partners: Array, after: Array, weights: Array,
    terms: Array, moments: Array, rows: Array,
) -> None:  # fmt: skip
    """For each site r, add Σ_k weights[k] T_k(r, r + Δ) to its `rows`, and T_k(r, r) to its `moments`, for one spin.

    The T_k are the Chebyshev polynomials of the matrix that the `hopping` and the `potentials` make up, and `terms` is
    room for two rows of them.
    """
    slots = partners.shape[1]
    for site in range(len(partners)):
        for slot in range(slots + 1):
            terms[0, slot] = terms[1, slot] = 0
        terms[0, 0] = 1
        for k in range(len(weights)):
            current, other = terms[k % 2], terms[1 - k % 2]
            moments[site, k] += current[0].real
            factor = 2.0 if k else 1.0  # T_1 = T_0 h, and T_{k+1} = 2 T_k h − T_{k−1} after that
            for slot in range(slots):
                partner = partners[site, slot]
                if partner == OUTSIDE:
                    continue
                rows[site, slot] += weights[k] * current[slot]
                product = potentials[partner] * current[slot]
                for u in range(after.shape[1]):
                    product += hopping[kinds[partner], u] * current[after[slot, u]]
                other[slot] = factor * product - other[slot]


class FermiGas:
    """The thermal `start` on some `sites`, for the X of these `pairs`. `pace` is called after each piece of work."""

    def __init__(self, start: ThermalStart, pairs: Pairs, sites: Array, pace: Callable[[], None]) -> None:
        grid = pairs.grid
        self.start = start
        self.sites = sites
        self.pace = pace
        self.spectrum = spectrum_of(start, grid)
        self.hopping = grid.hopping(start.hopping) / self.spectrum.radius
        self.potentials = (potentials_on(start, grid.sites()) - self.spectrum.centre) / self.spectrum.radius

        # A path that notices the window's edge must go there and come back to within the reach.
        vanished = DECAYS * coherence_length(start, grid)
        self.window = Pairs(grid, max(min(pairs.reach + vanished / 2, vanished), 1.5))

    def _weights(self, mu: float) -> Array:
        centre, radius, terms = self.spectrum
        energies = centre + radius * np.cos(np.pi * (np.arange(terms) + 0.5) / terms)
        weights = dct(expit((mu - energies) / self.start.temperature)) / terms
        weights[0] /= 2
        return weights

    def _series(self, sites: Array, weights: Array) -> tuple[Array, Array]:
        """The sums [site, slot of the window, spin], and the moments [site, k] of both spins together."""
        window = self.window
        partners, _ = window.partners(sites)
        terms = np.zeros((2, window.slots), complex)
        moments = np.zeros((len(sites), len(weights)))
        rows = np.zeros((2, len(sites), window.slots), complex)
        for spin in range(2):
            matrix = (self.hopping, self.potentials[:, spin].copy(), window.grid.kinds)
            _sum_series(*matrix, partners, window.shifted(+1), weights, terms, moments, rows[spin])
        self.pace()
        return np.moveaxis(rows, 0, -1), moments

    def particles(self) -> Callable[[float], Array]:
        """The density of each site, as a function of μ."""
        moments = np.zeros((len(self.sites), self.spectrum.terms))
        for piece in self.window.pieces(len(self.sites)):
            moments[piece] = self._series(self.sites[piece], np.zeros(self.spectrum.terms))[1]
        return lambda mu: (moments * self._weights(mu)).sum(1)

    def fill(self, state: Array, pairs: Pairs, mu: float) -> None:
        """Write X and d to the slots of the sites."""
        in_window = self.window.slot_of(pairs.offsets)
        larger = max(self.window, pairs, key=lambda each: each.slots)
        for piece in larger.pieces(len(self.sites)):
            X = self._series(self.sites[piece], self._weights(mu))[0][:, in_window]
            is_kept = pairs.partners(self.sites[piece])[0] != OUTSIDE
            X[:, 0] = X[:, 0].real
            state[piece, : pairs.zero_slot] += as_slots(X) * is_kept[..., None]
            state[piece, -1, 0] = X[:, 0, 0].real * X[:, 0, 1].real
