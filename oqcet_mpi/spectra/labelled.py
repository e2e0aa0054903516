"""Results as xarray datasets, with long names and units."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..basics.arrays import Array
from ..basics.errors import InputError
from ..values.captions import describe_model
from ..values.drive import DrivenModel
from ..values.model import Model
from ..values.parity import PARITIES

# Each variable's long name, and its power of energy. None stands for that of χ on the given axis.
Variables = dict[str, tuple[str, int | None]]
VARIABLES: Variables = {
    "time": ("time", -1),
    "omega": ("frequency", 1),
    "chi": ("{} response", None),
    "error": ("statistical error of the {} response", None),
    "bubble": ("{} response of the free gas", None),
    "rpa": ("{} response in the random-phase approximation", None),
    "hartree_fock": ("{} response in time-dependent Hartree-Fock", None),
    "eta": ("broadening", 1),
    "sigma": ("{} conductivity", 0),
    "sigma_error": ("statistical error of the {} conductivity", 0),
    "dc": ("dc {} conductivity", 0),
    "dc_error": ("statistical error of the dc {} conductivity", 0),
    "dc_shorter": ("dc {} conductivity for five sixths of the memory time", 0),
    "charge": ("change of the total {} for a site", 0),
    "energy": ("change of the energy for a site", 1),
    "largest_rate": ("largest bath rate", 1),
    "mismatch": ("largest difference between a cluster and the lattice", 0),
}
UNNAMED = "energy"  # stands for a unit that has no name


def energy_unit(*models: Model | DrivenModel | None) -> str:
    """The name of the unit of energy of these inputs, if they have one. With J = 0.25 it is the half-bandwidth."""
    names = {model and (model.unit or {1.0: "J", 0.25: "4J"}.get(model.hopping)) for model in models}
    return (names.pop() if len(names) == 1 else None) or UNNAMED


def unit_name(energy: str, power: int) -> str:
    return {0: "1", 1: energy, -1: "1/(4J)" if energy == "4J" else f"1/{energy}"}[power]


def labelled(words: str, unit: str = "1") -> dict[str, str]:
    return {"long_name": words, "units": unit}


def import_xarray() -> Any:
    try:
        import xarray

        from . import wave_index  # noqa: F401  (it needs a recent xarray)
    except ImportError:
        raise InputError("to_xarray needs the extra [xarray]: pip install xarray h5netcdf") from None
    return xarray


def dataset(
    axis: str,
    grid: Array,
    q: Array,
    values: Mapping[str, Any],
    model: Model | None,
    channel: str,
    notes: dict[str, str],
    known: Variables = VARIABLES,
    is_a_path: bool = False,
) -> Any:
    """`axis` is "time" or "omega". Values that are None are left out."""
    xarray = import_xarray()
    from .wave_index import WaveIndex

    def variable(name: str, value: Any) -> tuple[Any, Any, dict[str, str]]:
        words, power = known[name]
        units = unit_name(energy_unit(model), -(axis == "omega") if power is None else power)
        dimensions = ("q",) if name == "eta" else (axis, "q")[: np.ndim(value)]
        units = PARITIES[channel].conductivity_unit if "conduct" in words else units
        return dimensions, value, labelled(words.format(channel), units)

    coordinates: dict[str, Any] = {axis: variable(axis, grid)}
    for k, name in enumerate("xy"):
        coordinates[f"m{name}"] = ("q", q[:, k], labelled(f"q{name} L{name} / 2π"))
        if model is not None:
            labels = labelled(f"wave vector along {name}", "1/lattice spacing")
            coordinates[f"q{name}"] = ("q", model.wave_vectors(q)[:, k], labels)
    if model is not None and axis == "omega" and len(q) < model.sites:
        coordinates["distance"] = _distance(model, q, is_a_path)
    notes = notes | {"channel": channel} | ({} if model is None else {"model": describe_model(model)})
    variables = {name: variable(name, value) for name, value in values.items() if value is not None}
    return xarray.Dataset(variables, coordinates, notes).set_xindex(["mx", "my"], WaveIndex)


def _distance(model: Model, q: Array, is_a_path: bool) -> tuple[str, Array, dict[str, str]]:
    """That of a list must not depend on its order, or two datasets could not be merged."""
    if is_a_path:
        return "q", model.path_distance(q), labelled("distance along the wave vectors", "1/lattice spacing")
    return "q", np.hypot(*model.wave_vectors(q).T), labelled("distance from q = 0", "1/lattice spacing")
