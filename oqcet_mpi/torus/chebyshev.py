"""Evolving and cooling a vector by series in Chebyshev polynomials.

With h = (H − centre)/radius, whose spectrum lies within ±1, and Bessel's functions J and I:

    e^{−ixh}     = Σ_k (2 − δ_k0) (−i)^k J_k(x) T_k(h)
    e^{−x(h+1)}  = Σ_k (2 − δ_k0) (−1)^k e^{−x} I_k(x) T_k(h)

Each term costs one product of H and a vector, and the terms vanish quickly once k exceeds x. The method is that of
Tal-Ezer and Kosloff, J. Chem. Phys. 81, 3967 (1984).
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import scipy

from ..basics.arrays import Array
from .bounds import spectral_bounds, widened
from .geometry import FIXED_TWIST, Twist
from .loops import Operator
from .space import FLOAT, Momentum, Space, Vector, Vectors

TOLERANCE = 1e-4  # the last term of a series that is kept
LARGEST_COOLING = 6.0  # the exponent of one step in imaginary time, beyond which single precision loses the result
TERMS_HELD = 2  # of a series, while its recursion runs
POWERS_OF_MINUS_I = np.array([1, -1j, -1, 1j])


class Series:
    """The functions of an operator H whose spectrum lies within the `bounds`. A series ends at the `tolerance`."""

    def __init__(self, space: Vectors, H: Operator, bounds: tuple[float, float], tolerance: float) -> None:
        lowest, highest = bounds
        self.space = space
        self.tolerance = tolerance
        self.centre = float(FLOAT((highest + lowest) / 2))
        self.radius = (highest - lowest) / 2
        self.H = H._replace(shift=FLOAT(self.centre))  # this is H − centre

    def evolve(self, vector: Vector, times: Array) -> list[Vector]:
        """Move the vector on to the last of the times by e^{−i(H − centre)t}, and return it at each of them.

        The last of those is the vector itself, and the others are new. It needs room for one more than the times.
        """
        angles = tuple(round(self.radius * time, 10) for time in times.tolist())
        weights = _real_time_weights(angles, self.tolerance)
        earlier = [self.space.vector() for _ in times[:-1]]
        self._replace_by_series(vector, weights, earlier)
        return [*earlier, vector]

    def _replace_by_series(self, vector: Vector, weights: Array, earlier: Sequence[Vector] = ()) -> None:
        """The vector becomes the last of the series, and the others go into the `earlier` vectors."""
        last = self.space.vector()
        self.space.series(self.H, 1 / self.radius, vector, weights, [*earlier, last])
        vector.swap(last)
        self.space.free(last)

    def cool(self, vector: Vector, length: float) -> float:
        """Apply e^{−length × H} and normalise. Returns the logarithm of the square of the norm that this took out."""
        self._replace_by_series(vector, _cooling_weights(length * self.radius, self.tolerance))
        square = self.space.overlap(vector, vector)
        self.space.scale(vector, square**-0.5)
        return math.log(square) + 2 * length * (self.radius - self.centre)


class Propagator(Series):
    """The functions of H, for the vectors of one space under one twist.

    A series in imaginary time converges a little beyond its interval too. So for `only_cooling` the bounds of the
    fixed twist serve, which are found once for the sector. A series in real time ends at the `tolerance`.
    """

    space: Space

    def __init__(self, space: Space, twist: Twist, only_cooling: bool = False, tolerance: float = TOLERANCE) -> None:
        system, sector = space.system, space.sector
        if only_cooling and twist != FIXED_TWIST:
            some_momentum = space.momentum and Momentum(FIXED_TWIST, number=0)
            fixed = spectral_bounds(system, sector, FIXED_TWIST, some_momentum, space.team)
            lowest, highest = widened(system, sector, twist, *fixed)
        else:
            lowest, highest = spectral_bounds(system, sector, twist, space.momentum, space.team)
        super().__init__(space, space.hamiltonian(twist), (lowest, highest), tolerance)

    def cool_by_a_step(self, psi: Vector, phis: list[Vector], Bs: list[Operator]) -> float:
        """Take one of the `cooling_steps` of ψ, and of its derivative φ for each B. Each needs two more vectors.

        All are then divided by the norm of ψ. Returns the logarithm of its square.
        """
        if phis:
            with self.space.scratch():
                self._series_with_derivatives(psi, phis, Bs, self._weights_of_a_step)
        else:
            self._replace_by_series(psi, self._weights_of_a_step)
        square = self.space.overlap(psi, psi)
        for vector in (psi, *phis):
            self.space.scale(vector, square**-0.5)
        return math.log(square)

    def most_derivatives(self) -> int:
        """How many the space has room for now. ψ needs an even and an odd term, and each φ those two and itself."""
        room_beside_psi = self.space.room - TERMS_HELD
        return room_beside_psi // (1 + TERMS_HELD)

    def _series_with_derivatives(self, psi: Vector, phis: list[Vector], Bs: list[Operator], weights: Array) -> None:
        """Replace ψ by Σ c_k T_k(h − εb) ψ and each φ by its derivative, where b = B/radius and φ = dψ/dε so far.

        The terms T_k obey T_k = 2h T_{k−1} − T_{k−2}, and so their derivatives D_k = 2h D_{k−1} − 2b T_{k−1} − D_{k−2}.
        """
        space = self.space
        totals = [psi, *phis]
        even = [space.vector() for _ in totals]  # T, and then each D
        odd = [space.vector() for _ in totals]
        for term, total in zip(even, totals, strict=True):
            term.swap(total)

        def step(last: list[Vector], new: list[Vector], factor: float, kept: float) -> None:
            T_last, *D_lasts = last
            T_new, *D_news = new
            for B, D_last, D_new in zip(Bs, D_lasts, D_news, strict=True):
                space.multiply(self.H, D_last, D_new, factor, kept)
                space.multiply(B, T_last, D_new, -factor, kept=1)
            space.multiply(self.H, T_last, T_new, factor, kept)

        for pair, pair_weights in enumerate(weights):
            if pair == 0:  # T_1 = h T_0
                step(even, odd, 1 / self.radius, kept=0)
                kept = 0
            else:
                step(odd, even, 2 / self.radius, kept=-1)
                step(even, odd, 2 / self.radius, kept=-1)
                kept = 1
            for even_term, odd_term, total in zip(even, odd, totals, strict=True):
                space.add_terms(even_term, odd_term, [total], pair_weights, kept)

    @property
    def log_scale(self) -> float:
        """What log⟨ψ|ψ⟩ gains because the series cool with h + 1, and not with H."""
        return (self.radius - self.centre) / self.space.system.temperature

    @property
    def cooling_steps(self) -> int:
        return steps_of_cooling(self.radius, self.space.system.temperature)

    @property
    def cooling_terms(self) -> int:
        """Those of one step."""
        return 2 * len(self._weights_of_a_step)

    @property
    def _weights_of_a_step(self) -> Array:
        exponent = self.radius / (2 * self.space.system.temperature)
        return _cooling_weights(exponent / self.cooling_steps)


def steps_of_cooling(radius: float, temperature: float) -> int:
    """How many series make up e^{−βH/2}, for a spectrum of this radius."""
    return max(math.ceil(radius / (2 * temperature) / LARGEST_COOLING), 1)


def _orders(argument: float) -> Array:
    """An even number of orders k as a column, beyond which J_k and I_k of this argument are negligible."""
    pairs = int(argument / 2 + 3 * argument ** (1 / 3) + 6)
    return np.arange(2 * pairs)[:, None]


def _in_pairs(terms: Array, smallest: float) -> Array:
    """From the coefficients [k, series] of T_k, which are real for even k, to the weights of `Space.series`."""
    terms = np.where(abs(terms) > smallest, terms, 0)
    pairs = np.flatnonzero(terms.any(1)).max() // 2 + 1
    even, odd = terms[: 2 * pairs : 2], terms[1 : 2 * pairs : 2]
    return np.ascontiguousarray(np.stack([even.real, odd.real, odd.imag], axis=-1), FLOAT)


@lru_cache(256)
def _real_time_weights(angles: tuple[float, ...], tolerance: float) -> Array:
    """The weights of e^{−ixh}, for each angle x."""
    k = _orders(max(angles))
    return _in_pairs(np.where(k, 2, 1) * POWERS_OF_MINUS_I[k % 4] * scipy.special.jv(k, angles), tolerance)


@lru_cache(256)
def _cooling_weights(exponent: float, tolerance: float = TOLERANCE) -> Array:
    """The weights of e^{−x(h + 1)}. They are kept longer, since a derivative by h is only of the size x."""
    k = _orders(exponent)
    smallest = tolerance * (0.1 * min(exponent, 1))
    return _in_pairs(np.where(k, 2, 1) * (-1.0) ** k * scipy.special.ive(k, exponent), smallest)
