"""A kind of cluster for the response of charge or spin."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ...basics.arrays import Array
from ...direct.calculation import Place
from ...direct.ranks import WorkingRanks
from ...direct.request import Request
from ...equilibrium.state import Equilibrium
from ...spectra.spectrum import Spectrum
from ...values.model import Model
from .equations.closure import Closure
from .equations.embedding import Embedding

if TYPE_CHECKING:
    from ...direct.sampling import Sampling


@dataclass
class Method(ABC):
    """How to come by the closure of a request's clusters, and what that will cost."""

    request: Request

    @property
    def sampling(self) -> "Sampling | None":
        """The random vectors that it needs of a torus, if any."""
        return None

    @property
    @abstractmethod
    def damped(self) -> bool:
        """Whether its closure will be regular at z = 0."""

    @abstractmethod
    def closure(self, ranks: WorkingRanks, state: Equilibrium, groups: list[Array]) -> Closure:
        """The closure at the complex frequencies of these groups, end to end. Collective."""

    @abstractmethod
    def annotate(self, spectrum: Spectrum, embedding: Embedding, state: Equilibrium) -> Spectrum:
        """Add what only this kind of cluster can say of a spectrum."""

    @abstractmethod
    def bytes_needed(self, place: Place) -> float:
        """On that rank, roughly."""

    @abstractmethod
    def rough_seconds(self) -> float:
        """A model of the time on one core."""

    def lattice(self, state: Equilibrium) -> tuple[Model, Equilibrium]:
        """The lattice on which the equations are solved. It has all the wave vectors of the model's own."""
        return self.request.model, state
