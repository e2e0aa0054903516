"""An earlier equilibrium state, carried over to another lattice size."""

import math
from dataclasses import replace

from ..basics.errors import InputError
from ..values.model import Model
from .ctint.estimates import from_bins, shortfalls
from .dyson import from_self_energy
from .simple import DENSITY_TOLERANCE, free_equilibrium
from .state import Equilibrium, resize, symmetrise
from .weak import weak_equilibrium


def model_of(state: Equilibrium, model: Model) -> Model:
    """The model as the state's solver saw it: a Monte Carlo state was tuned to a density only if it says so."""
    density = state.bins.get("density", math.nan)
    return replace(model, density=None if math.isnan(density) else float(density))


def transfer(state: Equilibrium, old: Model, source: str, model: Model, origin: object) -> Equilibrium:
    """A state that `source` gave for the model `old`, on the lattice of `model`. `origin` names its file.

    With a self-energy, Dyson's equation is solved on the new lattice. Otherwise X is padded or folded.
    """
    checks = [(key, getattr(old, key), 1e-12) for key in ("hopping", "next_hopping", "U", "temperature")]
    checks += [
        ("density", state.density, DENSITY_TOLERANCE),
        ("mu", state.mu, 4e-4 * model.hopping + 1e-12 + 3 * float(state.errors.get("mu", 0))),
    ]
    for key, value, tolerance in checks:
        given = getattr(model, key)
        if given is not None and abs(given - value) > tolerance:
            raise InputError(f"model.{key} must be {value:.6g}, as in {origin}; got {given:g}.")
    if old.size == model.size:
        return state
    if state.bins:
        carried = from_bins(model_of(state, model), state.bins)
        return replace(carried, warnings=carried.warnings + shortfalls(state))
    if state.self_energy is not None:
        return replace(from_self_energy(model, state.self_energy, state.mu), notes=state.notes)
    if source in ("free", "ctint"):  # without bins, Monte Carlo was not needed
        return (free_equilibrium if source == "free" else weak_equilibrium)(replace(old, size=model.size))
    X = symmetrise(resize(state.X, model.size), state.isotropic and model.size[0] == model.size[1])
    note = f"X was carried over from a {old.size[0]}×{old.size[1]} lattice; there is no Σ to solve for it anew"
    if min(*old.size, *model.size) <= 2:  # a doubled bond's correlators do not describe a single one
        return Equilibrium(X, state.d, state.mu, notes=(note,))
    return replace(state, X=X, notes=(note,))
