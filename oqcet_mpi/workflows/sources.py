"""The equilibrium sources that take no long work."""

from dataclasses import replace
from pathlib import Path

from ..basics.errors import InputError, StorageError
from ..equilibrium import exact
from ..equilibrium.ctint import solver
from ..equilibrium.ctint.estimates import shortfalls
from ..equilibrium.simple import free_equilibrium, table_equilibrium
from ..equilibrium.state import Equilibrium
from ..equilibrium.transfer import transfer
from ..equilibrium.triqs.source import triqs_equilibrium
from ..equilibrium.weak import is_weak, weak_equilibrium
from ..storage.equilibrium import load_equilibrium
from ..storage.folder import EQUILIBRIUM
from ..values.model import Model
from ..values.settings import EquilibriumSettings


def quick_state(model: Model, settings: EquilibriumSettings) -> Equilibrium | None:
    """None if the source needs a solver, whose limits are then checked."""
    if settings.source == "table":
        return table_equilibrium(model, settings)
    if settings.source == "file":
        return _from_file(model, Path(settings.path or ""))
    if settings.source == "triqs":
        return triqs_equilibrium(model, settings)
    if settings.source == "exact":
        exact.check_size(model)
    elif settings.source == "free":
        return free_equilibrium(model)
    elif is_weak(model):
        return weak_equilibrium(model)
    else:
        solver.check_size(model, settings)
    return None


def carried_over(path: Path, model: Model) -> Equilibrium:
    """The state in an equilibrium.h5, on this model's lattice."""
    state, stored = load_equilibrium(path)
    return transfer(state, stored.model, stored.equilibrium.source, model, path)


def _from_file(model: Model, path: Path) -> Equilibrium:
    path = path / EQUILIBRIUM if path.is_dir() else path
    try:
        if not path.is_file():
            raise StorageError(f"{path} does not exist.")
        state = carried_over(path, model)
    except StorageError as problem:
        raise InputError(f"equilibrium.path must name an equilibrium.h5: {problem}") from None
    # More sweeps can be asked only of the run that made the file.
    missed = shortfalls(state)
    warnings = (f"in the run that made {path}, {text}" if text in missed else text for text in state.warnings)
    return replace(state, warnings=tuple(warnings))


def will_be_isotropic(model: Model, settings: EquilibriumSettings) -> bool:
    """Whether a solver's state will have x and y alike."""
    return all(size[0] == size[1] for size in (model.size, settings.size or (1, 1)))
