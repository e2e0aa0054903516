"""The transport constants of charge and spin waves as text, and as rows of transport.csv."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from ..basics.report import percent, table, with_error
from ..values.parity import PARITIES
from .coefficient_tables import NOT_RESOLVED, doubt_columns, shown
from .hydrodynamics import HydrodynamicFit
from .joint_fit import NO_FIT, NO_GAMMA, JointFit
from .measured.fit import DataFit
from .transport_row import Transport, by_physics

STATIC_NAMES = {"charge": "compressibility", "spin": "spin susceptibility"}
NO_LIMIT = (
    "Without damping the conductivity has no dc limit: it goes on changing as η → 0. "
    'For one, use oqcet direct with clusters.shape = "torus10", or the linear bath with clusters.damping = "auto".'
)
BROADENED = "Some decays after release are broadened, and so too fast. The figure decay and release.csv give their η."
NOT_STORED = (
    "Some results have a torus or damping, but no dc limit. "
    "It needs U ≠ 0, a lattice longer than the cluster, clusters that oqcet direct takes, and a current that relaxes."
)


def wave_columns(row: Transport, unit: float, units: str) -> dict[str, Any]:
    """The row of transport.csv. `unit` is the unit of energy."""
    model = row.config.model
    fit = row.fit if row.is_long else replace(row.fit, chi_c=math.nan, D=math.nan, Gamma=math.nan)
    static = {
        "static": row.static,
        "static_error": row.static_error,
        "chi_c": row.chi_c,
        "chi_c_error": row.chi_c_error,
    }
    return {
        "label": row.label,
        "T": model.temperature / unit,
        "U": model.U / unit,
        "mx": row.q[0],
        "my": row.q[1],
        "wavelength": row.wavelength,
        **{name: value * unit for name, value in (static | row.comparisons).items()},
        "eta": row.eta / unit,
        "fit_chi_c": fit.chi_c * unit,
        "D": fit.D / unit,
        "Gamma": fit.Gamma / unit,
        "conductivity": fit.conductivity,
        "resistivity": fit.resistivity,
        "misfit": fit.misfit,
        "verdict": _verdict(fit.doubts),
        "units": units,
        "channel": row.config.probe.channel,
        "dc_conductivity": row.dc_conductivity,
        "dc_resistivity": row.dc_resistivity,
        "dc_resistivity_error": row.dc_error / row.dc_conductivity**2,
        "dc_D": row.dc_D / unit,
        "dc_D_error": row.dc_D_error / unit,
        "density": row.density,
        "next_hopping": model.next_hopping / unit,
        "hopping": model.hopping / unit,
        "shape": row.config.clusters.shape,
        "solver": row.solver,
        "dc_resistivity_shift": 1 / row.dc_shorter - row.dc_resistivity,
        "release_eta": row.release_eta / unit,
        **_joint_columns(row, unit),
        **doubt_columns(row.unresolved, row.unsettled, row.warnings),
    }


def _joint_columns(row: Transport, unit: float) -> dict[str, Any]:
    joint = row.joint or NO_FIT
    resistivity, error = row.joint_resistivity
    return {
        "joint_D": joint.D / unit,
        "joint_D_error": joint.D_error / unit,
        "joint_Gamma": joint.Gamma / unit,
        "joint_Gamma_error": joint.Gamma_error / unit,
        "joint_resistivity": resistivity,
        "joint_resistivity_error": error,
        "joint_misfit": joint.misfit,
        "joint_verdict": "" if row.joint is None else _verdict(joint.doubts),
    }


def _verdict(doubts: tuple[str, ...]) -> str:
    return "poor: " + "; ".join(doubts) if doubts else "good"


def data_columns(fit: DataFit, units: str) -> dict[str, Any]:
    """The row of data_fit.csv."""
    return {
        "T": fit.temperature,
        **{name: getattr(fit, name) for name in ("D", "D_error", "Gamma", "Gamma_error", "chi2")},
        "verdict": _verdict(fit.doubts),
        "degrees_of_freedom": fit.degrees_of_freedom,
        "misfit": fit.misfit,
        "wavelengths": " ".join(f"{each:.6g}" for each in fit.amplitudes),
        "amplitudes": " ".join(f"{each:.6g}" for each in fit.amplitudes.values()),
        "units": units,
    }


def joint_table(rows: list[Transport], units: Callable[[Transport], float], measured: Sequence[DataFit]) -> list[str]:
    """A line for each physics with a joint fit, and for the `measured` one of each temperature. Or no table."""
    lines = []
    for own in by_physics(rows).values():
        row, unit = own[0], units(own[0])
        if row.joint is not None:
            eta = max(each.release_eta for each in own) / unit
            place = [row.label or "-", row.config.model.temperature / unit, eta]
            lines.append(place + _joint_cells(row.joint, unit, with_error(*row.joint_resistivity)))
    for fit in measured:
        *cells, verdict = _joint_cells(fit, 1.0, resistivity="-")
        if math.isfinite(fit.chi2) and "χ²" not in verdict:
            verdict += f" (χ² is {fit.chi2:.3g} for {fit.degrees_of_freedom} degrees of freedom)"
        lines.append(["your data", fit.temperature, "-", *cells, verdict])
    header = ["result", "T", "η", "λ", "D", "Γ", "resistivity", "misfit", "fit"]
    return [f"One D and Γ for the decay at all wavelengths\n{table(header, lines)}"] if lines else []


def _joint_cells(fit: JointFit, unit: float, resistivity: str) -> list[Any]:
    wavelengths = " to ".join(dict.fromkeys(f"{each:.4g}" for each in (fit.wavelengths[0], fit.wavelengths[-1])))
    D = with_error(fit.D / unit, fit.D_error / unit)
    Gamma = "-" if NO_GAMMA in fit.doubts else with_error(fit.Gamma / unit, fit.Gamma_error / unit)
    return [wavelengths, D, Gamma, resistivity, percent(fit.misfit), _verdict(fit.doubts)]


def _place(row: dict[str, Any]) -> list[Any]:
    return [row["label"] or "-", row["T"], row["wavelength"]]


def _dc_table(rows: list[dict[str, Any]], limits: list[dict[str, Any]], chi: str) -> list[str]:
    """One line for each result that has a dc limit and for each limit in size, or no table if there is none."""
    shifts = any(math.isfinite(row["dc_resistivity_shift"]) for row in rows)
    lines = {}
    for row in [row for row in rows if row["dc_conductivity"] > 0] + limits:
        line = {"result": row["label"] or "-", "T": row["T"], "conductivity": row["dc_conductivity"]}
        if "dc_conductivity" in row["unresolved"].split():
            line["conductivity"] = NOT_RESOLVED
        line["dc resistivity"] = shown(row, "dc_resistivity")
        if shifts:
            line["shift at 5τ/6"] = percent(row.get("dc_resistivity_shift", math.nan) / row["dc_resistivity"])
        line |= {chi: shown(row, "chi_c"), f"D = σ/{chi}": shown(row, "dc_D")}
        lines[row["label"], row["T"]] = line
    if not lines:
        return []
    header = list(next(iter(lines.values())))
    return [f"The dc limit, ω = 0 and η → 0\n{table(header, [list(line.values()) for line in lines.values()])}"]


def _static_table(rows: list[dict[str, Any]], chi: str) -> str:
    lines = [
        [*_place(row), *(shown(row, name) for name in ("static", "chi_c", "monte_carlo"))]
        + [row["atomic"], row["isolated_cluster"]]
        for row in rows
    ]
    channels = {row["channel"] for row in rows}
    heading = " and ".join(name for channel, name in STATIC_NAMES.items() if channel in channels).capitalize()
    solvers = " or ".join(sorted({row["solver"] for row in rows if not math.isnan(row["monte_carlo"])}))
    header = ["result", "T", "λ", "−χ_q(0)", chi, solvers or "Monte Carlo", "atomic", "isolated cluster"]
    return f"{heading}\n{table(header, lines)}"


def _fit_table(rows: list[dict[str, Any]], chi: str, overlay: HydrodynamicFit | None) -> str:
    names = ("eta", "fit_chi_c", "D", "Gamma", "conductivity", "resistivity")
    fits = [[*_place(row), *(row[name] for name in names), percent(row["misfit"]), row["verdict"]] for row in rows]
    if overlay is not None:
        yours = (overlay.chi_c, overlay.D, overlay.Gamma, overlay.conductivity, overlay.resistivity)
        fits.append(["your values", "-", "-", "-", *yours, "-", "-"])
    header = ["result", "T", "λ", "η", chi, "D", "Γ", "conductivity", "resistivity", "misfit", "fit"]
    return f"Hydrodynamic fit\n{table(header, fits)}"


def wave_tables(rows: list[dict[str, Any]], limits: list[dict[str, Any]], overlay: HydrodynamicFit | None) -> list[str]:
    """From the rows of transport.csv: those of the waves, and the `limits` of a large torus."""
    chi = "χ_" + ",".join(sorted({row["channel"][0] for row in rows}))
    return [*_dc_table(rows, limits, chi), _static_table(rows, chi), _fit_table(rows, chi, overlay)]


def wave_notes(rows: list[Transport]) -> list[str]:
    """Why a dc limit is missing, what the errors leave out, and the units."""
    notes = []
    for row in rows:
        if math.isnan(row.dc_conductivity):
            notes.append(NOT_STORED if row.config.clusters.damping or row.config.clusters.is_torus else NO_LIMIT)
        elif row.solver == "Monte Carlo" and math.isnan(row.dc_error):
            notes.append("The errors leave out the noise of the Monte Carlo equilibrium, which oqcet band adds.")
    if any(row.release_eta and len(row.time) for row in rows):
        notes.append(BROADENED)
    for name in sorted({row.config.probe.channel for row in rows}):
        channel = PARITIES[name]
        notes.append(
            f"A {name} conductivity is in {channel.conductivity_unit}, its resistivity in {channel.resistivity_unit}."
        )
    return list(dict.fromkeys(notes))
