"""What the analysis adds to a result's xarray dataset. Each variable is its dimensions, its values and its labels."""

from typing import Any

import numpy as np

from ..basics.errors import InputError
from ..results.collection import long_waves
from ..results.run import RunResult
from ..results.stored import WHOLE, StoredResult
from ..spectra.labelled import energy_unit, labelled, unit_name
from ..spectra.quantities import QUANTITIES
from .coefficients import Coefficients, coefficients_of
from .decay import Decay, decay_of, error_of


def coefficient_variables(result: StoredResult) -> dict[str, Any]:
    rows = coefficients_of([("", result)])
    return variables_of(rows[0]) if rows else {}


def variables_of(row: Coefficients) -> dict[str, Any]:
    """What is not resolved is NaN."""
    energy = energy_unit(row.config.model)
    variables: dict[str, Any] = {}
    for name in row.values:
        words, unit = QUANTITIES[name].words, QUANTITIES[name].unit_with(energy) or "1"
        value, error = (np.nan, np.nan) if name in row.unresolved else (row.values[name], row.errors[name])
        variables[name] = ((), value, labelled(words, unit))
        variables[f"{name}_error"] = ((), error, labelled(f"error of the {words}", unit))
    return variables


def _decays(result: StoredResult) -> dict[int, Decay]:
    """By the place of their wave vector. Of a run's whole zone, they are those that a figure would show."""
    if result.unstable or not result.q.any():
        return {}
    if isinstance(result, RunResult):
        if len(result.time) < 3:
            return {}
        places = result.columns(long_waves(result, None))
    elif result.stored_spectrum._decays is None:
        return {}
    else:
        is_on_an_axis = ~result.q.all(1)
        places = np.flatnonzero(result.q.any(1) & (is_on_an_axis | (result.requested_q is None)))
    try:
        decays = {int(place): decay_of(result, result.q[place], WHOLE) for place in places}
    except InputError:  # as for a run that ends within its pulse
        return {}
    return decays if isinstance(result, RunResult) else {k: each for k, each in decays.items() if not each.eta}


def decay_variables(result: StoredResult) -> dict[str, Any]:
    """They are NaN at the wave vectors whose decay is not known."""
    decays = _decays(result)
    if not decays:
        return {}
    first = next(iter(decays.values()))
    values, errors = np.full((2, len(first.time), len(result.q)), np.nan)
    etas = np.full(len(result.q), np.nan)
    with np.errstate(invalid="ignore", divide="ignore"):  # where there is no response
        for place, decay in decays.items():
            values[:, place], errors[:, place], etas[place] = decay.relative.value, error_of(decay.relative), decay.eta

    energy = energy_unit(result.config.model)
    axis = "time" if isinstance(result, RunResult) else "decay_time"
    variables = {
        "decay": ((axis, "q"), values, labelled("amplitude after the release, relative to its start")),
        "decay_error": ((axis, "q"), errors, labelled("statistical error of that amplitude")),
        "decay_eta": ("q", etas, labelled("broadening of the decay", energy)),
    }
    if axis == "time":
        return variables
    return variables | {axis: (axis, first.time, labelled("time after the release", unit_name(energy, -1)))}
