"""What the direct solver is asked to find."""

from dataclasses import dataclass, field

from ..lattice.zone import requested_points
from ..values.channel import Channel
from ..values.model import Model
from ..values.settings import ClusterSettings, ParallelSettings, SpectrumSettings


@dataclass(frozen=True)
class Request:
    """`density` is that of the equilibrium, if it is known yet. `stored` says that a kernel for its torus is there.

    `mu` is the model's, unless the equilibrium is a table, whose own density counts. A `coarse_kernel` is one
    of electrons from format 3, which serves with its own samples.
    """

    model: Model
    clusters: ClusterSettings
    spectrum: SpectrumSettings
    channel: Channel
    density: float | None = None
    stored: bool = False
    mu: float | None = None
    coarse_kernel: bool = False
    parallel: ParallelSettings = field(default_factory=ParallelSettings)

    @property
    def frequency_count(self) -> int:
        return len(self.spectrum.frequencies(self.model))

    @property
    def wave_count(self) -> int:
        if not self.channel.has_lattice:  # only q = 0
            return 1
        q = self.spectrum.q
        return self.model.sites if q == "all" else len(requested_points(q, self.model.size))
