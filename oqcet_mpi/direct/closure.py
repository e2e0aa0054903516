"""All that the direct solver knows of clusters.

With X[r, Δ] = X0(Δ) + x(Δ) e^{iq·r}, the unknowns are x at the held offsets Δ, of which Δ = 0 is the first, and δd.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..basics.arrays import Array, Pair
from ..equilibrium.state import Equilibrium
from ..parallel.world import Comm
from ..spectra.spectrum import Spectrum
from ..values.model import Model
from .ranks import WorkingRanks
from .request import Request

if TYPE_CHECKING:
    from .embedding import Embedding


class Closure(ABC):
    """How the interaction drives the unknowns, at each of the solver's z. A `part` picks some of the z."""

    deltas: Array  # the held offsets
    damped = False  # whether the equations are regular at z = 0
    discrete = False  # whether discrete levels of its own show at small η
    remedy = "Try a larger spectrum.eta."  # for negative spectral weight
    replicates = 0  # how many estimates of its sampling noise it has

    @abstractmethod
    def on(self, model: Model, X0: Array) -> "Closure":
        """The same on another lattice."""

    @abstractmethod
    def place_of(self, offset: Pair | Array) -> int | None:
        """Among the held offsets."""

    @abstractmethod
    def drive(self, wave: Array, part: slice) -> Array:
        """What dx/dt and dd/dt gain beyond Hartree's terms, as linear forms in the unknowns and, last, the pulse."""

    @abstractmethod
    def along_x(self) -> "Closure | None":
        """The closure for q → 0 along x. None if the lattice is too short for that limit."""

    def tilt(self, part: slice) -> Array | float:
        """The derivative of the pulse's column by q_x, at q = 0, where a pulse does nothing."""
        return 0.0

    def far_rate(self, part: slice) -> Array | float:
        """How fast the offsets that are not held relax."""
        return 0.0

    def correction(self, wave: Array) -> Array:
        """The u of χ → χ/(1 − uχ), followed by its deviation in each replicate."""
        return np.zeros(1 + self.replicates)

    def deviations(self, wave: Array, part: slice, left: Array, right: Array) -> Array:
        """left · δ(drive) · right for each replicate and z. The squares add up to the variance."""
        return np.zeros((0, len(left)))

    def annotate(self, spectrum: Spectrum, embedding: "Embedding", state: Equilibrium) -> Spectrum:
        """Add what only this kind of cluster can say of a spectrum. The embedding's last z is 0 if it is `damped`."""
        return spectrum


@dataclass
class Work(ABC):
    """What the clusters of a request will cost."""

    request: Request

    @property
    def identity(self) -> str:
        """Of the records that it keeps in the partial spectrum for later requests, if it keeps any."""
        return ""

    @abstractmethod
    def bytes_needed(self, comm: Comm) -> float:
        """Bytes on this rank, roughly."""

    @abstractmethod
    def rough_seconds(self) -> float:
        """A model of the time on one core."""

    def plan(self, comm: Comm) -> dict[str, str]:
        """Lines of its own for the plan."""
        return {}


class Method(Work):
    """A kind of cluster, and how to come by its closure."""

    @property
    @abstractmethod
    def damped(self) -> bool:
        """Whether its closure will be."""

    @abstractmethod
    def closure(self, ranks: WorkingRanks, state: Equilibrium, z: Array) -> Closure:
        """Collective over the ranks."""

    def lattice(self, state: Equilibrium) -> tuple[Model, Equilibrium]:
        """On which the equations are solved. It has all the wave vectors of the model's own."""
        return self.request.model, state
