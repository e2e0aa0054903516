"""An equilibrium state in a few lines."""

import numpy as np

from ..basics.report import listing, with_error
from ..values.model import Model
from ..values.settings import ClusterSettings
from .occupancies import carry_d
from .state import Equilibrium

CORRELATION_ERROR = 0.03  # the relative error of d − n²/4 beyond which a thermal cluster is warned of
MEASURED = {"dn/dμ": "compressibility", "spin χ": "spin_susceptibility", "sign": "sign", "mean order": "order"}


def state_warnings(state: Equilibrium, clusters: ClusterSettings) -> tuple[str, ...]:
    """What is doubtful about the state, as a start for these clusters."""
    tuned = clusters.initial_state == "thermal" and "d" in clusters.constraints and clusters.shape != "none"
    return state.warnings + _unresolved_correlation(state) if tuned else state.warnings


def _unresolved_correlation(state: Equilibrium) -> tuple[str, ...]:
    """A `thermal` cluster tunes its own U to d − n²/4, so that difference must be known to a few per cent."""
    correlation = abs(state.d - state.density**2 / 4)
    error = float(state.errors.get("d", 0))
    if not state.bins or error <= CORRELATION_ERROR * correlation:
        return ()
    return (
        f"d differs from the uncorrelated n²/4 by only {with_error(correlation, error)}. The thermal clusters take "
        "their interaction from that difference, and the resistivity is as uncertain. Lower equilibrium.target_error.",
    )


def describe_state(state: Equilibrium, model: Model, source: str) -> str:
    errors, measured = state.errors, state.measured
    bond = (1, 0) if model.size[0] > 1 else (0, min(1, model.size[1] - 1))

    def shown(value: object, name: str, index: tuple[int, ...] = ()) -> str:
        error = float(np.asarray(errors[name])[index]) if name in errors else None
        return with_error(float(np.asarray(value)[index]), error)

    lines = {"n": shown(state.density, "density"), "X(bond)": shown(state.X, "X", bond), "d": shown(state.d, "d")}
    if model.density is not None and "density" in errors and errors["density"] < 1e-6:  # it was imposed
        lines["n"] = with_error(state.density)
    if "direct_d" in measured and not any("equal times" in note for note in state.notes):
        # The chains sampled a slightly different density, which can move d by more than its error.
        d = carry_d(float(measured["direct_d"]), float(measured["direct_X"][0, 0]), state.density / 2)
        lines["X(bond)"] += f"   (equal-time estimator {shown(measured['direct_X'], 'direct_X', bond)})"
        lines["d"] += f"   (equal-time estimator at this n {shown(d, 'direct_d')})"
    if np.isfinite(state.mu):
        lines["μ"] = shown(state.mu, "mu")
    lines["energy"] = with_error(state.energy(model))
    lines |= {label: shown(measured[name], name) for label, name in MEASURED.items() if name in measured}
    return "\n".join([f"Equilibrium ({source})", *(f"  {note}" for note in state.notes), listing(lines)])
