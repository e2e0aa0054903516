"""All that the lattice's equations know of clusters.

With X[r, Δ] = X0(Δ) + x(Δ) e^{iq·r}, the unknowns are x at the held offsets Δ, of which Δ = 0 is the first, and δd.
"""

from abc import ABC, abstractmethod

import numpy as np

from ....basics.arrays import Array, Pair
from ....spectra.estimate import Estimate
from ....values.model import Model


class Closure(ABC):
    """How the interaction drives the unknowns, at each of the solver's z. A `part` picks some of the z."""

    deltas: Array  # the held offsets
    damped = False  # whether the equations are regular at z = 0
    discrete = False  # whether discrete levels of its own show at small η
    remedy = "Try a larger spectrum.eta."  # for negative spectral weight
    replicates = 0  # how many estimates of its sampling noise it has

    @abstractmethod
    def on(self, model: Model, X0: Array) -> "Closure":
        """The same closure on another lattice."""

    @abstractmethod
    def place_of(self, offset: Pair | Array) -> int | None:
        """The place of an offset among the held ones, or None if it is not held."""

    @abstractmethod
    def drive(self, wave: Array, part: slice) -> Array:
        """What dx/dt and dd/dt gain beyond Hartree's terms, with shape (z, unknowns, unknowns + 1).

        Each row is a linear form in the unknowns and, last, the pulse.
        """

    @abstractmethod
    def along_x(self) -> "Closure | None":
        """The closure for q → 0 along x. None if the lattice is too short for that limit."""

    def tilt(self, part: slice) -> Array | float:
        """The derivative of the pulse's column by q_x, at q = 0, where a pulse does nothing."""
        return 0.0

    def far_rate(self, part: slice) -> Array | float:
        """How fast the offsets that are not held relax."""
        return 0.0

    def correction(self, wave: Array) -> Estimate:
        """The u of the last step χ → χ/(1 − uχ)."""
        return Estimate.exact(0.0, self.replicates)

    def deviations(self, wave: Array, part: slice, left: Array, right: Array) -> Array:
        """left · δ(drive) · right for each replicate and z. The squares add up to the variance."""
        return np.zeros((0, len(left)))
