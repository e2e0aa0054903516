"""What the direct solver is asked to find."""

from collections.abc import Collection
from dataclasses import dataclass, field

from ..lattice.zone import requested_points
from ..values.channel import Channel
from ..values.model import Model
from ..values.settings import ClusterSettings, ParallelSettings, SpectrumSettings


@dataclass(frozen=True)
class Request:
    """`density` is that of the equilibrium, if it is known yet. `kernels` are the identities of those that are stored.

    `mu` is the model's, unless the equilibrium is a table, whose own density counts.
    """

    model: Model
    clusters: ClusterSettings
    spectrum: SpectrumSettings
    channel: Channel
    density: float | None = None
    mu: float | None = None
    kernels: Collection[str] = ()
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
