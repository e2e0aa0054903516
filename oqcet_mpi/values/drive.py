"""The input of `oqcet drive` as plain values, with their defaults."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from ..basics.arrays import Array, Pair
from .formula import Formula
from .model import Model
from .settings import CheckpointSettings, ParallelSettings

PRECISIONS: dict[str, type] = {"single": np.float32, "double": np.float64}
DEFAULT_PRECISION = "single"


def constant(key: str, value: float) -> Formula:
    return Formula(key, value, value)


@dataclass(frozen=True)
class DrivenModel:
    """The lattice. `flux` is the number of flux quanta through a plaquette."""

    size: Pair
    U: float
    boundary: tuple[str, str] = ("periodic", "periodic")
    hopping: float = Model.hopping
    next_hopping: float = 0.0
    flux: float = 0.0
    unit: str | None = None

    @property
    def sites(self) -> int:
        return self.size[0] * self.size[1]

    @property
    def periodic(self) -> tuple[bool, bool]:
        return self.boundary[0] == "periodic", self.boundary[1] == "periodic"


@dataclass(frozen=True)
class ThermalStart:
    """The Gibbs state of the Hamiltonian before t = 0. One of `mu`, `density` and `particles` is given."""

    temperature: float
    U: float
    hopping: float
    mu: float | None = None
    density: float | None = None
    particles: float | None = None
    potential: Formula = constant("start.potential", 0.0)
    spin_potential: Formula = constant("start.spin_potential", 0.0)
    state: str = "thermal"


@dataclass(frozen=True)
class ProductStart:
    """Independent sites with these n↑, n↓ and d. Without `double`, d = n↑ n↓."""

    up: Formula = constant("start.up", 0.0)
    down: Formula = constant("start.down", 0.0)
    double: Formula | None = None
    state: str = "product"


@dataclass(frozen=True)
class Drive:
    """The Hamiltonian from t = 0 on. Its formulas have had the number `omega` put in."""

    U: Formula
    hopping: Formula
    potential: Formula = constant("drive.potential", 0.0)
    spin_potential: Formula = constant("drive.spin_potential", 0.0)
    field: tuple[Formula, Formula] = (constant("drive.field", 0.0), constant("drive.field", 0.0))
    omega: float | None = None

    @property
    def formulas(self) -> list[Formula]:
        return [self.U, self.hopping, self.potential, self.spin_potential, *self.field]

    @property
    def is_static(self) -> bool:
        return all(formula.is_static for formula in self.formulas)

    @property
    def is_constant(self) -> bool:
        """Whether H is. A static field still turns the phases of the hopping."""
        return self.is_static and not self.field_axes

    @property
    def field_axes(self) -> list[int]:
        """The axes along which there is a field."""
        return [axis for axis, component in enumerate(self.field) if component.source != 0]


@dataclass(frozen=True)
class DrivenClusterSettings:
    """`reach` is the distance up to which X is kept, or "all". Without one, it follows from the rest of the input.

    The shape "exact" samples a mixed start with about so many `vectors`, drawn from this `seed`.
    Without a `precision` of the clusters, a run keeps the one that it began with, and a new one has the default.
    """

    shape: str = "2x2"
    reach: float | str | None = None
    vectors: int = 64
    seed: int = 1
    precision: str | None = None

    @property
    def is_exact(self) -> bool:
        return self.shape == "exact"


@dataclass(frozen=True)
class DrivenTime:
    """Without a `step`, that follows from the rest of the input."""

    end: float
    sample_every: float
    step: float | None = None

    @property
    def samples(self) -> int:
        """Samples in the whole run, with the one at t = 0."""
        return int(self.end / self.sample_every + 1e-6) + 1


def _as_written(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_as_written, value))
    return value.source if isinstance(value, Formula) else value


@dataclass(frozen=True)
class DriveConfig:
    """A validated input for `run_drive`. `load_config` and `make_config` make one of any input that has a [start].

    It has one attribute for each section of an input file, and that has one for each key.
    `written` names the keys that the input gave.
    """

    model: DrivenModel
    start: ThermalStart | ProductStart
    drive: Drive
    clusters: DrivenClusterSettings
    time: DrivenTime
    parallel: ParallelSettings
    checkpoint: CheckpointSettings
    written: frozenset[str] = field(default=frozenset(), compare=False, repr=False)

    def to_dict(self) -> dict[str, dict[str, Any]]:
        """Every key that has a value, in the form that `make_config` takes."""
        sections = {each.name: vars(getattr(self, each.name)) for each in fields(self) if each.name != "written"}
        return {
            name: {key: _as_written(value) for key, value in section.items() if value is not None}
            for name, section in sections.items()
        }

    @property
    def site_formulas(self) -> list[Formula]:
        """All that may depend on the site."""
        of_the_start = [value for value in vars(self.start).values() if isinstance(value, Formula)]
        return [*of_the_start, self.drive.potential, self.drive.spin_potential]

    def with_tables(self, tables: dict[str, Array]) -> "DriveConfig":
        """A copy whose files stand for these tables, which are listed by their keys."""
        config = self
        for key, table in tables.items():
            name, _, entry = key.partition(".")
            section = getattr(config, name)
            section = replace(section, **{entry: replace(getattr(section, entry), tree=table)})
            config = replace(config, **{name: section})
        return config
