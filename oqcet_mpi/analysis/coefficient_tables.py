"""The dc coefficients as text, and as rows of transport.csv."""

import math
from collections.abc import Sequence
from typing import Any

from ..basics.report import table, with_error
from ..spectra.quantities import QUANTITIES
from .coefficients import Coefficients

TABLES = {
    "The dc limit": ("dc_resistivity", "spin_resistivity", "seebeck", "thermal_conductivity", "lorenz"),
    "Diffusion": ("dc_D", "spin_D", "thermal_D"),
    "Static responses, for one site": ("chi_c", "chi_s", "specific_heat", "kelvin"),
    "The state, for one site": ("density", "mu", "energy", "double_occupancy", "entropy"),
    "Correlators at the imaginary time 1/2T": ("lambda_jj", "lambda_ss", "lambda_qj", "lambda_qq"),
}
CONVENTIONS = (
    "The carriers have the charge −e, so a dilute gas of electrons has a negative thermopower. "
    "The thermal conductivity is that at zero electric current. The lattice spacing is 1."
)
SHIFTED = ("dc_resistivity", "spin_resistivity", "seebeck", "thermal_conductivity")
NOT_RESOLVED = "not resolved"
UNSETTLED_MARK = " *"
UNSETTLED_NOTE = "A value with a * has not settled with the memory time, which its error does not show."


def columns_of(row: Coefficients, unit: float, units: str) -> dict[str, Any]:
    """The row of transport.csv. `unit` is the unit of energy, and `units` its name."""
    model = row.config.model
    columns: dict[str, Any] = {"label": row.label, "T": model.temperature / unit, "U": model.U / unit}
    columns |= {"next_hopping": model.next_hopping / unit, "hopping": model.hopping / unit}
    columns |= {"channel": row.config.probe.channel, "shape": row.shape, "units": units}
    for name, value in row.values.items():
        scale = unit ** QUANTITIES[name].power
        columns |= {name: value / scale, f"{name}_error": row.errors[name] / scale}
    columns["tori"] = " ".join(row.tori)
    columns["unresolved"] = ""  # it is filled in below; set here, it stays the column after "tori"
    if row.shorter:
        dc_shorter = row._result.stored_spectrum.dc_shorter or math.nan
        columns["dc_resistivity_shift"] = 1 / dc_shorter - row.values["dc_resistivity"]
    for name, value in row.shorter.items():
        columns[f"{name}_shorter"] = value / unit ** QUANTITIES[name].power
    return columns | doubt_columns(row.unresolved, row.unsettled, row.warnings)


def doubt_columns(unresolved: Sequence[str], unsettled: Sequence[str], warnings: Sequence[str]) -> dict[str, str]:
    return {"unresolved": " ".join(unresolved), "unsettled": " ".join(unsettled), "warnings": " | ".join(warnings)}


def shown(columns: dict[str, Any], name: str, digits: int = 4) -> str:
    """One quantity of a row of transport.csv, for a printed table. Without an error it has so many `digits`."""
    if name in columns["unresolved"].split():
        return NOT_RESOLVED
    value, error = columns[name], columns[f"{name}_error"]
    text = with_error(value, error) if error > 0 or math.isnan(value) else f"{value:.{digits}g}"
    return text + UNSETTLED_MARK if name in columns["unsettled"].split() else text


def _shift(columns: dict[str, Any], name: str) -> str:
    """The thermopower changes its sign, so its change is not given as a share."""
    change = columns[f"{name}_shorter"] - columns[name]
    if name in columns["unresolved"].split():
        return "-"
    return f"{change:+.2g}" if name == "seebeck" else f"{change / columns[name]:+.1%}"


def _shift_table(rows: list[dict[str, Any]]) -> str:
    header = ["result", "T", *(QUANTITIES[name].words for name in SHIFTED)]
    of_one_torus = [row for row in rows if not row["tori"]]
    lines = [[row["label"] or "-", row["T"], *(_shift(row, name) for name in SHIFTED)] for row in of_one_torus]
    return f"The change if the memory time τ is a third shorter\n{table(header, lines)}"


def current_tables(rows: list[dict[str, Any]], energy: str) -> list[str]:
    """From the rows of transport.csv for the channel of uniform currents. `energy` names the unit of energy."""
    tables = []
    for title, names in TABLES.items():
        header = ["result", "T", *(QUANTITIES[name].words for name in names)]
        units = ["", energy, *(QUANTITIES[name].unit_with(energy) for name in names)]
        lines = [[row["label"] or "-", row["T"], *(shown(row, name, digits=6) for name in names)] for row in rows]
        tables.append(f"{title}\n{table(header, [units, *lines])}")
    tables.insert(1, _shift_table(rows))
    return [*tables, CONVENTIONS]
