"""equilibrium.h5."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..config.sections import Config
from ..equilibrium.dyson import matsubara
from ..equilibrium.reduced import reduced_matrix
from ..equilibrium.state import Equilibrium, SelfEnergy
from ..lattice.shapes import box
from .files import Stamp, add, add_axis, creating, read_all, reading, stored_config

AXES = {
    "X": ("dx", "dy"),
    "nn": ("bond_axis", "spin_pair"),
    "moments": ("string_up", "string_down"),
    "direct_X": ("small_dx", "small_dy"),
    "static_chi": ("small_mx", "small_my"),
    "static_spin_chi": ("small_mx", "small_my"),
}
BIN_AXES = {
    "scalars": ("chain", "scalar"),
    "M": ("chain", "legendre", "class"),
    "X": ("chain", "class"),
    "susceptibility": ("chain", "class"),
    "moments": ("chain", *AXES["moments"]),
    "history": ("chain", "round", "scalar"),
    "size": ("axis",),
    "spin": ("chain", "class_or_weight"),
    "vertices": ("chain", "time_site_spin", "vertex"),
}


def _add_all(group: h5py.Group, values: dict[str, Any], axes: dict[str, Any]) -> None:
    for name, value in values.items():
        if value is not None:
            add(group, name, value, *axes.get(name, ()))


def save_equilibrium(path: Path, state: Equilibrium, stamp: Stamp) -> None:
    config = stamp.config
    with creating(path, "equilibrium", replace(stamp, equilibrium=state.identity)) as file:
        file.attrs.update(notes=json.dumps(state.notes), warnings=json.dumps(state.warnings))
        _add_all(file, {"X": state.X, "d": state.d, "mu": state.mu, "nn": state.nn, "moments": state.moments}, AXES)
        _add_all(file, {"density": state.density, "energy": state.energy(config.model)}, AXES)
        _add_all(file.create_group("measured"), state.measured, AXES)
        _add_all(file.create_group("errors"), state.errors, AXES)
        _add_all(file.create_group("bins"), state.bins, BIN_AXES)
        if (sigma := state.self_energy) is not None:
            add_axis(file, "matsubara", matsubara(config.model.temperature, len(sigma.dynamic)).imag)
            add(file, "self_energy/static", sigma.static)
            add(file, "self_energy/dynamic", sigma.dynamic, "matsubara", *AXES["direct_X"])
        for shape in ("2x1", "2x2"):
            if state.moments is not None and all(np.less(np.max(box(shape), axis=0), config.model.size)):
                add(file, f"reduced/{shape}", reduced_matrix(state.moments, box(shape)), f"ket_{shape}", f"bra_{shape}")


def load_equilibrium(path: Path) -> tuple[Equilibrium, Config]:
    with reading(path, "equilibrium") as file:
        sigma = file.get("self_energy")
        state = Equilibrium(
            X=file["X"][()],
            d=float(file["d"][()]),
            mu=float(file["mu"][()]),
            nn=file["nn"][()] if "nn" in file else None,
            moments=file["moments"][()] if "moments" in file else None,
            self_energy=None if sigma is None else SelfEnergy(float(sigma["static"][()]), sigma["dynamic"][()]),
            measured=read_all(file["measured"]),
            errors=read_all(file["errors"]),
            bins=read_all(file["bins"]),
            notes=tuple(json.loads(file.attrs["notes"])),
            warnings=tuple(json.loads(file.attrs["warnings"])),
        )
        if file.attrs.get("equilibrium", state.identity) != state.identity:
            raise ValueError("its values are not those that were written")
        return state, stored_config(file)
