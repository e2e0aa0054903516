"""What the direct solver does for one request."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from ..equilibrium.state import Equilibrium
from ..spectra.spectrum import Spectrum
from .ranks import WorkingRanks
from .request import Request

if TYPE_CHECKING:  # only a request for a torus loads its modules, which slow the start of a run
    from .sampling import Sampling

TABLES_PER_SITE = 200  # bytes on each rank for a site of the lattice: X, the band and the occupations
EXTRA_COLUMNS = 48  # the static values that each wave vector has beside its frequencies
FILE_COPIES = 1.8  # rank 0 holds a table of all the wave vectors, and the file that is made of it
DISTINCT_SHARE = 0.3  # of the whole zone, which is solved for and then unfolded by symmetry


class Place(NamedTuple):
    """One of a job's `size` ranks, for a model of its memory. A torus's tasks give it so many `task_bytes`."""

    rank: int
    size: int
    task_bytes: float = 0.0


@dataclass
class Calculation(ABC):
    """One channel's way from an equilibrium to a spectrum, and what that will cost."""

    request: Request

    @property
    @abstractmethod
    def sampling(self) -> "Sampling | None":
        """The random vectors that it needs of a torus, if any."""

    @property
    def kernel_identity(self) -> str:
        """That of the kernel which it needs, or "" if it needs none."""
        return "" if self.sampling is None else self.sampling.experiment.identity

    @abstractmethod
    def solve(self, ranks: WorkingRanks, state: Equilibrium | None) -> Spectrum | None:
        """Collective. Only rank 0 gets the spectrum, which may be far larger than any rank's share of it.

        A channel without a lattice has no `state`.
        """

    @abstractmethod
    def bytes_needed(self, place: Place) -> float:
        """On that rank, roughly."""

    @abstractmethod
    def rough_seconds(self) -> float:
        """A model of the time on one core. It serves only to compare calculations."""

    def early_warnings(self) -> tuple[str, ...]:
        """What can be said against the spectrum before any work."""
        return ()

    def describe_frequencies(self) -> str:
        omega = self.request.spectrum.frequencies(self.request.model)
        return f"{len(omega)} frequencies from {omega[0]:g} to {omega[-1]:g}"

    def table_bytes(self) -> tuple[float, float]:
        """The size of one complex table over the frequencies: for all the wave vectors, and for the distinct ones."""
        request = self.request
        whole = 16.0 * (request.frequency_count + EXTRA_COLUMNS) * request.wave_count
        return whole, whole * DISTINCT_SHARE if request.spectrum.q == "all" else whole


def calculation_of(request: Request) -> Calculation:
    return request.channel.part("solve").CALCULATION(request)
