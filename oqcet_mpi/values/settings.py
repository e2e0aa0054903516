"""The sections of a configuration as plain values, with their defaults. Each layer takes those that it needs."""

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array, Pair
from .model import Model

# The automatic damping, in units of J, for each bond that a cluster's site has lost. The number is empirical.
DAMPING_PER_BOND = 0.6
# The largest amplitude for equations that hold only to first order in the probe.
WEAK_PROBE = 1e-3


# One side of each torus. The other is this one turned by a right angle.
TORI = {
    "torus5": (2, 1),
    "torus10": (3, 1),
    "torus13": (3, 2),
    "torus16": (4, 0),
    "torus17": (4, 1),
    "torus18": (3, 3),
    "torus20": (4, 2),
}
# The tori that each improve on those before them. What counts is the shortest path round a torus: 4 hops on 10 and 16
# sites, 5 on 13 and 17, and 6 on 18 and 20.
LADDER = ("torus10", "torus13", "torus18", "torus20")
NO_BETTER_THAN_13 = ("torus16", "torus17")


def sites_of(torus: str) -> int:
    x, y = TORI[torus]
    return x * x + y * y


class Unwritten(str):
    """A default that the user did not write, and that a command may therefore replace by its own."""


@dataclass(frozen=True)
class EquilibriumSettings:
    source: str = "ctint"
    size: Pair | None = None
    seed: int = 1
    chains: int = 32
    target_error: float = 1e-4
    max_sweeps: int = 8192
    max_seconds: float | None = None
    X: tuple[tuple[float, ...], ...] | None = None
    d: float | None = None
    nn: tuple[float, float] | None = None
    path: str | None = None
    group: str | None = None
    hartree: str = "auto"


@dataclass(frozen=True)
class Probe:
    protocol: str = "B"
    q: Pair | None = None
    amplitude: float = 1e-6
    duration: float = 0.0
    antisymmetrize: bool = False
    channel: str = "charge"


@dataclass(frozen=True)
class ClusterSettings:
    shape: str = "2x1"
    constraints: tuple[str, ...] = ("X", "d")
    bath: str = "lindblad"
    initial_state: str = "weighted"
    overlap: str = "average"
    jump_set: str = "projected"
    damping: float | str = 0.0
    vectors: int | None = None
    memory_time: float | None = None
    seed: int | None = None
    twist: str | None = None

    @property
    def is_torus(self) -> bool:
        return self.shape in TORI

    @property
    def better(self) -> str:
        """What a user who doubts these clusters can compare with, as the end of a sentence."""
        if not self.is_torus:
            return 'oqcet direct with clusters.shape = "torus10"'
        larger = [torus for torus in LADDER if sites_of(torus) > sites_of(self.shape)]
        return f'clusters.shape = "{larger[0]}"' if larger else "another method, since there is no larger torus"

    def damping_rate(self, model: Model) -> float:
        """γ in the term −γ(ρ − ρ0). The sites of an a×b cluster have lost 2/a + 2/b bonds on average."""
        if self.shape == "none":
            return 0.0
        if isinstance(self.damping, str):
            return DAMPING_PER_BOND * model.hopping * sum(2 / int(side) for side in self.shape.split("x"))
        return self.damping


@dataclass(frozen=True)
class TimeGrid:
    end: float | None = None
    step: float = 0.1
    sample_every: float = 0.2
    integrator: str = "rk4"
    engine: str = "stencil"

    @property
    def stride(self) -> int:
        """Steps between two samples."""
        return round(self.sample_every / self.step)

    @property
    def samples(self) -> int:
        """Samples in the whole run, with the one at t = 0."""
        return int((self.end or 0) / self.sample_every + 1e-6) + 1

    @property
    def steps(self) -> int:
        return (self.samples - 1) * self.stride


@dataclass(frozen=True)
class ParallelSettings:
    symmetry: bool = True
    writer: str = "auto"
    ranks_per_node: int | None = None
    ranks_per_vector: int | None = None


@dataclass(frozen=True)
class CheckpointSettings:
    every_steps: int = 0
    every_seconds: float = 600.0
    wall_time: float | None = None


@dataclass(frozen=True)
class SpectrumSettings:
    q: str | tuple[Pair, ...] = "G-X-M-G"
    omega: dict[str, float] | tuple[float, ...] | None = None
    eta: float = 0.02

    def frequencies(self, model: Model, count: int = 601) -> Array:
        """The requested ones, or else `count` points over the upper Hubbard band."""
        if isinstance(self.omega, tuple):
            return np.array(self.omega)
        grid = self.omega or {"start": 0, "stop": model.energy_span or 1, "count": count}
        return np.linspace(grid["start"], grid["stop"], int(grid["count"]))
