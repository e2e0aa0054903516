"""What a real-time run is asked to solve."""

from dataclasses import dataclass

from ..values.model import Model
from ..values.parity import PARITIES, Parity
from ..values.settings import ClusterSettings, Probe, TimeGrid


@dataclass(frozen=True)
class Problem:
    """With `symmetry`, only what the point group does not relate is evolved."""

    model: Model
    probe: Probe
    clusters: ClusterSettings
    time: TimeGrid
    symmetry: bool = True

    @property
    def parity(self) -> Parity:
        return PARITIES[self.probe.channel]

    @property
    def followed(self) -> tuple[str, ...]:
        """The constraints that act during the response."""
        return self.parity.followed(self.clusters.constraints)

    @property
    def reach(self) -> int:
        """The longest Δ along an axis that the closed equations read."""
        return 2 if "nn" in self.clusters.constraints else 1

    @property
    def signs(self) -> tuple[int, ...]:
        """Those of α, one for each trajectory."""
        return (1, -1) if self.probe.antisymmetrize else (1,)
