"""Uniform currents as lines of a log and as columns of a CSV file."""

from typing import Any

from ...analysis.coefficient_tables import CONVENTIONS, NOT_RESOLVED, TABLES
from ...analysis.variables import coefficient_variables
from ...basics.report import listing, with_error
from ...results.export import Choices, Columns
from ...results.stored import StoredResult
from ...spectra.labelled import energy_unit
from ...spectra.quantities import QUANTITIES
from ...values.model import Model
from .spectrum import CONDUCTIVITIES, CurrentSpectrum


def summary(spectrum: CurrentSpectrum, model: Model, state: None) -> tuple[list[str], tuple[str, ...]]:
    """All the coefficients, each on a line with its unit."""
    dc = spectrum._dc_values
    lines = {}
    for name in (name for names in TABLES.values() for name in names):
        estimate, quantity = dc.estimates[name], QUANTITIES[name]
        shown = f"{with_error(float(estimate.value), float(estimate.error))}  {quantity.unit_with(energy_unit(model))}"
        remark = "  (not settled)" if name in dc.unsettled else ""
        lines[quantity.words] = NOT_RESOLVED if name in dc.unresolved else shown.rstrip() + remark
    return ["Coefficients", listing(lines, width=24), CONVENTIONS], ()


def columns(result: StoredResult, choices: Choices, doubts: list[str]) -> Columns:
    spectrum = result.spectrum(None, choices.window, choices.omega)
    doubts += spectrum.warnings
    values = {"omega": spectrum.omega, "eta": spectrum.eta[0]}
    for name in CONDUCTIVITIES:
        for each in (name, f"{name}_error"):
            values |= {f"re_{each}": getattr(spectrum, each).real, f"im_{each}": getattr(spectrum, each).imag}
    return values


def variables(result: StoredResult) -> dict[str, Any]:
    return coefficient_variables(result)
