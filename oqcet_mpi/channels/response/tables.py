"""A response as lines of a log and as columns of a CSV file."""

from typing import Any

import numpy as np
import scipy

from ...analysis.compressibility import static_check
from ...analysis.decay import error_of, known_decay
from ...analysis.variables import coefficient_variables, decay_variables
from ...basics.arrays import Array
from ...basics.errors import InputError
from ...basics.report import with_error
from ...equilibrium.state import Equilibrium
from ...results.export import Choices, Columns, chosen_spectrum, chosen_waves, complex_parts, few_waves, with_waves
from ...results.run import RunResult, as_run
from ...results.stored import StoredResult
from ...results.transform import sum_rule_line
from ...spectra.memory_window import FAR_TOO_SHORT, MemoryWindow
from ...spectra.spectrum import Spectrum
from ...values.model import Model


def summary(spectrum: Spectrum, model: Model, state: Equilibrium) -> tuple[list[str], tuple[str, ...]]:
    """Lines that set it beside the sum rules and the equilibrium's own static response, and warnings."""
    lines, warnings = static_check(spectrum, state)
    return [sum_rule_line(spectrum, model, state), conductivity_line(spectrum, model, state), *lines], warnings


def conductivity_line(spectrum: Spectrum, model: Model, equilibrium: Equilibrium) -> str:
    """How much the frequency grid holds of the sum rule for ∫ Re σ dω, and the dc limit."""
    exact = np.pi / 2 * equilibrium.current_weight(model)
    positive = spectrum.omega >= 0
    if spectrum.sigma is None or positive.sum() < 2 or not exact:
        line = "the lattice is too short for one" if spectrum.sigma is None else "nothing to compare"
    else:
        weight = scipy.integrate.trapezoid(spectrum.sigma.real[positive], spectrum.omega[positive])
        line = f"the grid holds {weight / exact:.4f} of its sum rule"
    if spectrum.dc is not None and (spectrum.dc <= 0 or _is_hidden(spectrum, model, equilibrium)):
        line += "; the dc limit is not resolved"
    elif spectrum.dc is not None:
        rho = 1 / spectrum.dc
        shown = with_error(rho, spectrum.dc_error * rho**2) if spectrum.dc_error else f"{rho:.4g}"
        line += f"; the dc resistivity is {shown}"
        if spectrum.dc_by_memory_time is not None:
            changes = spectrum.dc / spectrum.dc_by_memory_time[1] - 1
            line += f", and moves by up to {changes[abs(changes).argmax()]:+.1%} if τ is up to a third shorter"
    return f"conductivity: {line}"


def _is_hidden(spectrum: Spectrum, model: Model, state: Equilibrium) -> bool:
    """Whether the window of a torus's memory gives the dc limit by itself."""
    if spectrum.dc is None or spectrum.dc_by_memory_time is None:
        return False
    window = MemoryWindow(model, spectrum.dc_by_memory_time[0, 0], state.kinetic_energy(model))
    return window.is_shorter_than(FAR_TOO_SHORT) or window.hides(1 / spectrum.dc)


def columns(result: StoredResult, choices: Choices, doubts: list[str]) -> Columns:
    if choices.curve == "decay":
        return _decay_columns(result, few_waves(result, choices, doubts), choices, doubts)
    if choices.curve == "time":
        points = chosen_waves(result, choices, doubts)
        return with_waves(_time_columns(as_run(result), points, doubts), result, points, choices)

    spectrum = chosen_spectrum(result, choices, doubts)
    if choices.curve == "conductivity":
        if spectrum.sigma is None:
            raise InputError(f"{result.folder} holds no conductivity; oqcet direct gives one.")
        sigma = complex_parts("sigma", spectrum.sigma, spectrum.sigma_error)
        return {"omega": spectrum.omega, "eta": spectrum.eta[0]} | sigma
    eta = spectrum.eta[:, None]
    if choices.curve == "structure_factor":
        omega, factor, error = spectrum.structure_factor()
        values = {"omega": omega, "eta": eta, "structure_factor": factor.T, "error": error.T}
    else:
        values = {"omega": spectrum.omega, "eta": eta} | complex_parts("chi", spectrum.chi, spectrum.error)
    return with_waves(values, result, spectrum.q, choices)


def _time_columns(result: RunResult, points: Array, doubts: list[str]) -> Columns:
    chi = result.after_kick(points).T
    band = np.nan if result.error is None else result.error[:, result.columns(points)].T
    doubts += result.status_warnings + result.time_warnings(points)
    return {"time": result.time, "chi": chi, "error": np.asarray(band)}


def _decay_columns(result: StoredResult, points: Array, choices: Choices, doubts: list[str]) -> Columns:
    """Each wave has times of its own, so the columns are whole."""
    parts = []
    for point in points:
        decay = known_decay(result, point, choices.window, choices.times)
        doubts += decay.warnings
        time = decay.until_its_end().time if choices.times is None else np.array(choices.times, float)
        amplitude = decay.at(time)
        kx, ky = result.config.model.wave_vectors(point)
        columns = {"mx": point[0], "my": point[1], "time": time, "wavelength": decay.wavelength}
        columns |= {"amplitude": amplitude.value, "error": error_of(amplitude), "eta": decay.eta, "kx": kx, "ky": ky}
        parts.append({name: np.broadcast_to(values, time.shape) for name, values in columns.items()})
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def variables(result: StoredResult) -> dict[str, Any]:
    return decay_variables(result) | coefficient_variables(result)
