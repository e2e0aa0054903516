"""A whole configuration, and the parser of each key."""

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from ..values.channel import Channel
from ..values.channel_table import CHANNELS
from ..values.drive import DriveConfig
from ..values.model import Model
from ..values.settings import (
    TORI,
    CheckpointSettings,
    ClusterSettings,
    EquilibriumSettings,
    ParallelSettings,
    Probe,
    SpectrumSettings,
    TimeGrid,
)
from . import values
from .values import Parser, boolean, choice, integer, number

TORUS_KEYS = ("shape", "vectors", "memory_time", "seed", "twist")


@dataclass(frozen=True)
class Config:
    """A validated configuration. Make one with `load_config` or `make_config`.

    It has one attribute for each section of an input file, and that has one for each key.
    `written` names the keys that the input gave a value other than their default, and `model.hopping` if given.
    """

    model: Model
    equilibrium: EquilibriumSettings
    probe: Probe
    clusters: ClusterSettings
    time: TimeGrid
    parallel: ParallelSettings
    checkpoint: CheckpointSettings
    spectrum: SpectrumSettings
    written: frozenset[str] = field(default=frozenset(), compare=False, repr=False)

    @property
    def has_lattice(self) -> bool:
        """Whether the model has a size and an equilibrium. It has neither in the channel of uniform currents."""
        return channel_of(self).has_lattice

    def to_dict(self) -> dict[str, dict[str, Any]]:
        """Every key that has a value, in the form that `make_config` takes."""
        sections = {name: asdict(getattr(self, name)) for name in KEYS}
        if not self.has_lattice:
            del sections["model"]["size"]
            sections["equilibrium"] = {}
        if self.clusters.is_torus:
            sections["clusters"] = {key: value for key, value in sections["clusters"].items() if key in TORUS_KEYS}
        return {
            name: {key: value for key, value in section.items() if value is not None}
            for name, section in sections.items()
        }


# Either kind of configuration. In an annotation that names none, it is a `Config`.
if TYPE_CHECKING:
    from typing_extensions import TypeVar as TypeVarWithDefault

    Input = TypeVarWithDefault("Input", bound=Config | DriveConfig, default=Config)
else:
    Input = TypeVar("Input")


def channel_of(config: Config) -> Channel:
    return CHANNELS[config.probe.channel]


KEYS: dict[str, dict[str, Parser]] = {
    "model": {
        "size": values.lattice_size,
        "hopping": number(0),
        "next_hopping": number(),
        "U": number(),
        "temperature": number(0, above=True),
        "density": number(0, 2, above=True, below=True),
        "mu": number(),
        "unit": values.unit_name,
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
        "channel": choice(*CHANNELS),
    },
    "clusters": {
        "shape": choice("none", "2x1", "2x2", "3x2", "4x2", *TORI),
        "constraints": values.constraint_set,
        "bath": choice("lindblad", "linear"),
        "initial_state": choice("weighted", "thermal", "reduced"),
        "overlap": choice("average", "nested"),
        "jump_set": choice("projected", "partial", "plain"),
        "damping": values.damping,
        "vectors": integer(4, 100_000),
        "memory_time": number(0, 1e9, above=True),
        "seed": integer(0, 2**53),
        "twist": choice("averaged", "fixed"),
    },
    "time": {
        "end": number(0, 1e9, above=True),
        "step": number(1e-9),
        "sample_every": number(1e-9),
        "integrator": choice("rk4", "taylor2"),
        "engine": choice("stencil", "chains"),
    },
    "parallel": {
        "symmetry": boolean,
        "writer": choice("auto", "mpio", "rank0"),
        "ranks_per_node": integer(1, 10**6),
        "ranks_per_vector": integer(1, 10**6),
    },
    "checkpoint": {"every_steps": integer(0, 10**12), "every_seconds": values.duration, "wall_time": values.duration},
    "spectrum": {"q": values.wave_vectors, "omega": values.frequencies, "eta": number(0)},
}


def other_names(of_the_state: str) -> dict[str, str]:
    """What other codes and papers call our keys, and what to write instead. T and the filling are in this section."""
    hints = {
        "beta β inverse_temperature": f"{of_the_state}.temperature = 1/beta",
        "T temp kt": f"{of_the_state}.temperature = T; the hopping t is model.hopping",
        "t j t1": "model.hopping = t, with ε_k = −2t(cos kx + cos ky); "
        f"the temperature T is {of_the_state}.temperature",
        "tp tprime t_prime t2 t' t′ tnnn": "model.next_hopping = t′ as an energy, which is (t′/t) × model.hopping",
        "doping delta δ p x": f"{of_the_state}.density = 1 − doping for holes, or 1 + doping for electrons",
        "filling n occupation occupancy": f"{of_the_state}.density = filling, counted for both spins: "
        "half filling is 1",
        "chemical_potential μ": f"{of_the_state}.mu, with half filling at U/2",
        "interaction hubbard_u": "model.U",
        "l lx ly nx ny length sites": "model.size = L, or [Lx, Ly]",
        "dt timestep time_step": "time.step",
        "tmax t_max": "time.end",
    }
    return {name: hint for names, hint in hints.items() for name in names.split()}


class Vocabulary(NamedTuple):
    """The `keys` of one kind of input, by section. Each group of `alternatives` has several ways to say one thing."""

    keys: dict[str, dict[str, Parser]]
    alternatives: tuple[tuple[str, ...], ...]
    other_names: dict[str, str]

    def replaced_by(self, dotted: str) -> list[str]:
        """The other keys that no longer count once this one is set on the command line."""
        return [key for group in self.alternatives if dotted in group for key in group if key != dotted]


OF_A_RESPONSE = Vocabulary(
    KEYS,
    (("model.density", "model.mu"), ("probe.wavelength", "probe.q")),
    other_names("model") | {"broadening": "spectrum.eta"},
)
SOURCE_KEYS = {
    "ctint": ("size", "seed", "chains", "target_error", "max_sweeps", "max_seconds"),
    "table": ("X", "d", "nn"),
    "file": ("path",),
    "triqs": ("path", "group", "size", "hartree"),
    "exact": (),
    "free": (),
}
