"""The doubts about a torus that several channels share, each with the remedy that fits."""

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array
from ..spectra.memory_window import RECURRENCE, TOO_SHORT, MemoryWindow
from ..spectra.spectrum import NEGATIVE_WEIGHT
from ..values.settings import ClusterSettings

LAST_THIRD = np.array([12, 11, 10, 9, 8]) / 12  # the shares of τ for which the dc limit is found
FIVE_SIXTHS = 2  # its place among them
UNDER_THE_FLOOR = (
    "In a deep gap the cut at τ leaves a conductivity by itself, and here that is much of the whole. "
    "So the resistivity is only known to be large, and more vectors do not help."
)


@dataclass(frozen=True)
class Advice:
    """The remedies for these `clusters`. If their trace is `exact`, more vectors cannot help."""

    clusters: ClusterSettings
    exact: bool

    @property
    def for_noise(self) -> str:
        if self.exact:
            return f"This torus is traced exactly, so it is too small here. Try {self.clusters.better}."
        return f"Raise clusters.vectors; if that does not help, try {self.clusters.better}."

    @property
    def for_negative_weight(self) -> str:
        return f"{self.for_noise} A larger spectrum.eta hides it."

    def on_negative_weight(self, name: str, conductivity: Array) -> list[str]:
        """A warning if too much of the real part is negative."""
        share = np.maximum(-conductivity.real, 0).sum() / max(abs(conductivity.real).sum(), 1e-300)
        if not share > NEGATIVE_WEIGHT:
            return []
        return [f"negative spectral weight: {share:.0%} of the {name}'s. {self.for_negative_weight}"]


def unsettled(
    name: str, memory_times: Array, values: Array, window: MemoryWindow, clusters: ClusterSettings
) -> list[str]:
    """A warning if a dc quantity moves too much over the last third of τ. Its value at τ itself is the first."""
    changes = values / values[0] - 1
    worst = int(abs(changes).argmax())
    is_resistivity = "resistivity" in name
    if not window.is_unsettled(changes[worst], is_resistivity):
        return []
    remedy = f"Compare with {clusters.better}."
    if window.is_shorter_than(TOO_SHORT):
        remedy = "Leave out clusters.memory_time, and give --resume."
    elif (changes[worst] > 0) == is_resistivity:
        remedy += (
            f" A longer τ is no remedy: from {RECURRENCE * window.hopping_time:.3g} on, the current comes back round "
            "the torus, and the resistivity falls too low."
        )
    else:
        remedy += f" If that agrees, the current is slow: raise clusters.memory_time to {1.5 * memory_times[0]:.3g}."
    return [
        f"the {name} has not settled with the memory time: it moves by {changes[worst]:+.0%} if τ is "
        f"{memory_times[worst]:.3g} in place of {memory_times[0]:.3g}. {remedy}"
    ]
