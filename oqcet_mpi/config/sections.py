"""The sections of a configuration, with their defaults and the parser of each key."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..arrays import Array, Pair
from ..model import Model
from . import values
from .values import Parser, boolean, choice, integer, number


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


@dataclass(frozen=True)
class ClusterSettings:
    shape: str = "2x1"
    constraints: tuple[str, ...] = ("X", "d")
    bath: str = "lindblad"
    initial_state: str = "weighted"
    overlap: str = "average"
    jump_set: str = "projected"


@dataclass(frozen=True)
class TimeGrid:
    end: float | None = None
    step: float = 0.1
    sample_every: float = 0.2
    integrator: str = "rk4"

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


@dataclass(frozen=True)
class CheckpointSettings:
    every_steps: int = 0
    every_seconds: float = 600.0
    wall_time: float | None = None


@dataclass(frozen=True)
class SpectrumSettings:
    q: str | tuple[Pair, ...] = "G-X-M-G"
    omega: dict[str, float] | None = None
    eta: float = 0.02

    def frequencies(self, model: Model, count: int = 601) -> Array:
        """The requested grid, or else `count` points over the upper Hubbard band."""
        grid = self.omega or {"start": 0, "stop": abs(model.U) + 8 * model.hopping or 1, "count": count}
        return np.linspace(grid["start"], grid["stop"], int(grid["count"]))


@dataclass(frozen=True)
class Config:
    """A validated configuration. Make one with `load_config` or `make_config`."""

    model: Model
    equilibrium: EquilibriumSettings
    probe: Probe
    clusters: ClusterSettings
    time: TimeGrid
    parallel: ParallelSettings
    checkpoint: CheckpointSettings
    spectrum: SpectrumSettings

    def to_dict(self) -> dict[str, dict[str, Any]]:
        """Every key that has a value, in the form that `make_config` takes."""
        return {
            name: {key: value for key, value in section.items() if value is not None}
            for name, section in asdict(self).items()
        }


KEYS: dict[str, dict[str, Parser]] = {
    "model": {
        "size": values.lattice_size,
        "hopping": number(0),
        "U": number(),
        "temperature": number(0, above=True),
        "density": number(0, 2, above=True, below=True),
        "mu": number(),
    },
    "equilibrium": {
        "source": choice("ctint", "exact", "free", "table", "file", "triqs"),
        "size": values.lattice_size,
        "seed": integer(0, 2**53),
        "chains": integer(8, 4096),
        "target_error": number(0, 1),
        "max_sweeps": integer(1, 10**12),
        "max_seconds": values.duration,
        "X": values.correlator_table,
        "d": number(0, 1),
        "nn": values.spin_pair,
        "path": values.text,
        "group": values.text,
        "hartree": choice("auto", "included", "excluded"),
    },
    "probe": {
        "protocol": choice("A", "B"),
        "wavelength": number(2),
        "q": values.wave_vector,
        "amplitude": number(-1, 1),
        "duration": number(0),
        "antisymmetrize": boolean,
    },
    "clusters": {
        "shape": choice("none", "2x1", "2x2", "3x2", "4x2"),
        "constraints": values.constraint_set,
        "bath": choice("lindblad", "linear"),
        "initial_state": choice("weighted", "thermal", "reduced"),
        "overlap": choice("average", "nested"),
        "jump_set": choice("projected", "partial", "plain"),
    },
    "time": {
        "end": number(0, 1e9, above=True),
        "step": number(1e-9),
        "sample_every": number(1e-9),
        "integrator": choice("rk4", "taylor2"),
    },
    "parallel": {"symmetry": boolean, "writer": choice("auto", "mpio", "rank0")},
    "checkpoint": {"every_steps": integer(0, 10**12), "every_seconds": values.duration, "wall_time": values.duration},
    "spectrum": {"q": values.wave_vectors, "omega": values.frequency_grid, "eta": number(1e-6)},
}

# Two ways to say one thing: setting either on the command line replaces the other.
ALTERNATIVES = {"model.density": "mu", "model.mu": "density", "probe.wavelength": "q", "probe.q": "wavelength"}

SOURCE_KEYS = {
    "ctint": ("size", "seed", "chains", "target_error", "max_sweeps", "max_seconds"),
    "table": ("X", "d", "nn"),
    "file": ("path",),
    "triqs": ("path", "group", "size", "hartree"),
    "exact": (),
    "free": (),
}
