"""From sections to a DriveConfig: the keys of `oqcet drive`, and what follows from the others."""

from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from ..basics.errors import InputError
from ..values.choices import DRIVEN_SHAPES
from ..values.drive import (
    PRECISIONS,
    Drive,
    DriveConfig,
    DrivenClusterSettings,
    DrivenModel,
    DrivenTime,
    ProductStart,
    ThermalStart,
    constant,
)
from ..values.formula import Formula, with_value
from ..values.settings import CheckpointSettings, ParallelSettings
from . import values
from .build import without_defaults
from .formulas import formula
from .reader import Overrides, Sections, parsed, require, to_sections
from .sections import KEYS, Vocabulary, other_names
from .values import Broken, choice, number

SAMPLE_EVERY = 0.25  # the default, in units of 1/J
MOST_SAMPLES = 10**6
LEAST_REACH = 2  # which just holds a line of three sites
FILLINGS = ("mu", "density", "particles")
STARTS: dict[str, type[ThermalStart | ProductStart]] = {"thermal": ThermalStart, "product": ProductStart}
OF_THE_EXACT_SOLVER = ["clusters.vectors", "clusters.seed", "parallel.ranks_per_vector"]


def _boundary(value: Any) -> tuple[str, str]:
    kind = choice("periodic", "open")
    if isinstance(value, str):
        return kind(value), kind(value)
    return values.list_of(value, kind, "one boundary, or one for each axis", 2)


def _field(value: Any) -> tuple[Any, ...]:
    return values.list_of(value, formula("drive.field", "t", "omega"), "[Ex, Ey]", 2)


def _reach(value: Any) -> float | str:
    try:
        return choice("all")(value) if isinstance(value, str) else number(LEAST_REACH)(value)
    except Broken:
        raise Broken(f'"all", or one distance of at least {LEAST_REACH} without quotes') from None


DRIVE_KEYS = {
    "model": {
        **{key: KEYS["model"][key] for key in ("size", "hopping", "next_hopping", "U", "unit")},
        "boundary": _boundary,
        "flux": number(),
    },
    "start": {
        "state": choice(*STARTS),
        **{key: KEYS["model"][key] for key in ("temperature", "mu", "density", "U", "hopping")},
        "particles": number(0, 1e9, above=True),
        **{key: formula(f"start.{key}", "x", "y") for key in ("potential", "spin_potential", "up", "down", "double")},
    },
    "drive": {
        **{key: formula(f"drive.{key}", "x", "y", "t", "omega") for key in ("potential", "spin_potential")},
        **{key: formula(f"drive.{key}", "t", "omega") for key in ("U", "hopping")},
        "field": _field,
        "omega": number(),
    },
    "clusters": {
        "shape": choice(*DRIVEN_SHAPES),
        "reach": _reach,
        "precision": choice(*PRECISIONS),
        **{key: KEYS["clusters"][key] for key in ("vectors", "seed")},
    },
    "time": {key: KEYS["time"][key] for key in ("end", "sample_every", "step")},
    "parallel": KEYS["parallel"],
    "checkpoint": KEYS["checkpoint"],
}
OF_A_DRIVE = Vocabulary(DRIVE_KEYS, (tuple(f"start.{key}" for key in FILLINGS),), other_names("start"))


def make_drive_config(document: Mapping[str, Any] | DriveConfig, overrides: Overrides = ()) -> DriveConfig:
    """Files are not read yet, and formulas not yet evaluated."""
    if isinstance(document, DriveConfig):
        document = as_input(document)
    given = parsed(to_sections(document, Path(), overrides, OF_A_DRIVE), OF_A_DRIVE)
    model = _model(given["model"])
    return DriveConfig(
        model=model,
        start=_start(given["start"], model),
        drive=_drive(given["drive"], model),
        clusters=DrivenClusterSettings(**given["clusters"]),
        time=_time(given["time"], model),
        parallel=ParallelSettings(**given["parallel"]),
        checkpoint=CheckpointSettings(**given["checkpoint"]),
        written=frozenset(f"{name}.{key}" for name, keys in given.items() for key in keys),
    )


def as_input(config: DriveConfig) -> Sections:
    """The keys that were written or differ from their defaults. The others can still follow a key that is changed."""
    return without_defaults(config, make_drive_config, kept=config.written)


def stored_drive_config(document: Mapping[str, Any]) -> DriveConfig:
    """A file has every key, and does not say which of them were written."""
    return replace(make_drive_config(document), written=frozenset())


def _model(given: dict[str, Any]) -> DrivenModel:
    require(given, "model", ("size", "U"))
    model = DrivenModel(**given)
    quanta = model.flux * model.size[0]
    if model.periodic[0] and min(model.size) > 1 and abs(quanta - round(quanta)) > 1e-6:
        raise InputError(
            f"model.flux must be a multiple of 1/Lx = {1 / model.size[0]:.8g} on a lattice that is periodic along x; "
            f'got {model.flux:g}. Take {round(quanta) / model.size[0]:.8g}, or model.boundary = ["open", "periodic"].'
        )
    return model


def _start(given: dict[str, Any], model: DrivenModel) -> ThermalStart | ProductStart:
    if not given:
        raise InputError(
            "oqcet drive needs a [start], with a temperature and a filling or with the formulas up and down. "
            "oqcet init release writes an example."
        )
    looks_like_a_product = "temperature" not in given and given.keys() & {"up", "down", "double"}
    kind = STARTS[given.get("state", "product" if looks_like_a_product else "thermal")]
    used = {each.name: given[each.name] for each in fields(kind) if each.name in given}
    if kind is ProductStart:
        if not used.keys() & {"up", "down"}:
            raise InputError('start.up or start.down is required by start.state = "product".')
        return ProductStart(**used)

    require(used, "start", ["temperature"], ' by start.state = "thermal"')
    fillings = [f"start.{key}" for key in FILLINGS if key in used]
    if len(fillings) != 1:
        found = " and ".join(fillings) or "none"
        raise InputError(f"give one of start.mu, start.density and start.particles; got {found}.")
    if used.get("particles", 0) >= 2 * model.sites:
        raise InputError(
            f"start.particles must be less than {2 * model.sites}, two for each site; got {used['particles']:g}."
        )
    used.setdefault("U", model.U)
    used.setdefault("hopping", model.hopping)
    return ThermalStart(**used)


def _with_omega(value: Any, omega: float | None) -> Any:
    if isinstance(value, tuple):
        return tuple(_with_omega(each, omega) for each in value)
    if not (isinstance(value, Formula) and value.tree is not None and "omega" in value.variables):
        return value
    if omega is None:
        raise InputError(f"drive.omega is missing; it is required by {value.key}.")
    return replace(value, tree=with_value(value.tree, "omega", omega))


def _drive(given: dict[str, Any], model: DrivenModel) -> Drive:
    keys: dict[str, Any] = {key: constant(f"drive.{key}", getattr(model, key)) for key in ("U", "hopping")}
    return Drive(**keys | {key: _with_omega(value, given.get("omega")) for key, value in given.items()})


def _time(given: dict[str, Any], model: DrivenModel) -> DrivenTime:
    require(given, "time", ["end"])
    energy = model.hopping or abs(model.next_hopping) or abs(model.U) or 1
    time = DrivenTime(**{"sample_every": min(SAMPLE_EVERY / energy, given["end"])} | given)
    if time.samples < 2:
        raise InputError(f"time.end must be at least time.sample_every = {time.sample_every:g}; got {time.end:g}.")
    if time.samples > MOST_SAMPLES:
        raise InputError(
            f"a drive may have at most {MOST_SAMPLES} samples; time.end and time.sample_every give {time.samples}."
        )
    return time


def drive_warnings(config: DriveConfig) -> list[str]:
    """What the input alone gives reason to doubt."""
    model, start = config.model, config.start
    warnings = []
    if unused := sorted(key for key in config.written if key.startswith("start.") and not hasattr(start, key[6:])):
        warnings.append(f'this input does not use {", ".join(unused)}, since start.state is "{start.state}".')
    of_other_shapes = ["clusters.reach", "clusters.precision"] if config.clusters.is_exact else OF_THE_EXACT_SOLVER
    if unused := [key for key in of_other_shapes if key in config.written]:
        warnings.append(
            f'this input does not use {", ".join(unused)}, since clusters.shape is "{config.clusters.shape}".'
        )
    if "model.hopping" not in config.written and config.written:
        warnings.append(
            f"model.hopping is not given, so J = {model.hopping:g}. If your energies are in units of J, write "
            f"model.hopping = 1. If not, write model.hopping = {model.hopping:g}."
        )
    has_linked_clusters = max(model.size) > 2 and not config.clusters.is_exact
    if isinstance(start, ThermalStart) and start.U and start.temperature < start.hopping and has_linked_clusters:
        warnings.append(
            f"start.temperature = {start.temperature:g} is below J = {start.hopping:g}, where correlations reach "
            "beyond the plaquettes that the thermal state is made of. Its n and d may be far off."
        )
    return warnings
