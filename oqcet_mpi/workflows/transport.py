"""`oqcet transport`: its tables, files and figures. It needs neither MPI nor numba."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..analysis.collection import gather
from ..analysis.hydrodynamics import HydrodynamicFit
from ..analysis.result import Result
from ..analysis.transport import Transport, analyse_results
from ..basics.errors import InputError
from ..figures.style import Units, save
from ..figures.transport import dc_figure, energy_unit, fits_figures, trends_figure
from ..storage.tables import write_csv
from ..text.report import Reporter, merged, percent, table, with_error
from ..values.channel import CHANNELS

STATIC_NAMES = {"charge": "compressibility", "spin": "spin susceptibility"}
NO_LIMIT = (
    "Without damping the conductivity has no dc limit: it goes on changing as η → 0. "
    'For one, use oqcet direct with clusters.shape = "torus10", or the linear bath with clusters.damping = "auto".'
)
NOT_STORED = (
    "Some results have a torus or damping, but no dc limit. "
    "It needs U ≠ 0, a lattice longer than the cluster, clusters that oqcet direct takes, and a current that relaxes."
)


def _columns(row: Transport, unit: float, units: str) -> dict[str, Any]:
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
        "verdict": "poor: " + "; ".join(fit.doubts) if fit.poor else "good",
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
    }


def _spread(row: dict[str, Any], name: str) -> str:
    value, error = row[name], row[f"{name}_error"]
    return with_error(value, error) if error > 0 or math.isnan(value) else f"{value:.4g}"


def _place(row: dict[str, Any]) -> list[Any]:
    return [row["label"] or "-", row["T"], row["wavelength"]]


def _dc_table(rows: list[dict[str, Any]], chi: str) -> list[str]:
    """One line for each result that has a dc limit, or no table if none has."""
    shifts = any(math.isfinite(row["dc_resistivity_shift"]) for row in rows)
    limits = {}
    for row in rows:
        if row["dc_conductivity"] > 0:
            line = {"result": row["label"] or "-", "T": row["T"], "conductivity": row["dc_conductivity"]}
            line["dc resistivity"] = _spread(row, "dc_resistivity")
            if shifts:
                line["shift at 5τ/6"] = percent(row["dc_resistivity_shift"] / row["dc_resistivity"])
            line |= {chi: _spread(row, "chi_c"), f"D = σ/{chi}": _spread(row, "dc_D")}
            limits[row["label"], row["T"]] = line
    if not limits:
        return []
    lines = list(limits.values())
    return [f"The dc limit, ω = 0 and η → 0\n{table(list(lines[0]), [list(line.values()) for line in lines])}"]


def _static_table(rows: list[dict[str, Any]], chi: str) -> str:
    lines = [
        [*_place(row), *(_spread(row, name) for name in ("static", "chi_c", "monte_carlo"))]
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


def _tables(rows: list[dict[str, Any]], overlay: HydrodynamicFit | None) -> str:
    chi = "χ_" + ",".join(sorted({row["channel"][0] for row in rows}))
    return "\n\n".join([*_dc_table(rows, chi), _static_table(rows, chi), _fit_table(rows, chi, overlay)])


def write_transport(
    folders: list[Path], output: Path | None, units: str, yours: Sequence[float] | None, report: Reporter, **window: Any
) -> None:
    """`yours` is (D, Γ, χ_c) to overlay, in the units shown."""
    if yours is not None and not all(0 < value < math.inf for value in yours):
        raise InputError(f"--overlay needs D, Γ and χ_c, each finite and greater than 0; got {list(yours)}.")
    overlay = None if yours is None else HydrodynamicFit(yours[2], yours[0], yours[1])
    results = gather(folders, None, hopping := units == "hopping", report.warn)
    rows = analyse_results(results, hopping, **window)
    target = output or Result(folders[0]).folder
    scale = Units([row.config.model for row in rows], hopping)
    columns = [_columns(row, scale.energy(row.config.model), units) for row in rows]
    write_csv(target / "transport.csv", list(columns[0]), [list(row.values()) for row in columns])
    signals = [
        [row.label, values["T"], *row.q, time * unit, signal * unit, signal / row.release[0]]
        for row, values in zip(rows, columns, strict=True)
        for unit in [energy_unit(row, hopping)]
        for time, signal in zip(row.time, row.release, strict=True)
    ]
    write_csv(target / "release.csv", ["label", "T", "mx", "my", "time", "signal", "relative"], signals)
    pages = enumerate(fits_figures(rows, hopping, overlay), 1)
    figures = {f"transport-{number}" if number > 1 else "transport": figure for number, figure in pages}
    damped = [row for row in rows if row.dc_conductivity > 0]
    for name, draw, some in (
        ("trends", trends_figure, [row for row in rows if row.chi_c > 0]),
        ("dc", dc_figure, damped),
    ):
        if len({row.config.model.temperature for row in some}) > 1:
            figures[name] = draw(some, hopping)
    for name, figure in figures.items():
        save(figure, target / name)
    warnings: dict[str, list[str]] = {}
    for row in rows:
        warnings.setdefault(row.label, []).extend(row.warnings)
    for warning in merged(warnings):
        report.warn(warning)
    report.say(_tables(columns, overlay))
    for text in dict.fromkeys(
        NOT_STORED if r.config.clusters.damping or r.config.clusters.is_torus else NO_LIMIT
        for r in rows
        if math.isnan(r.dc_conductivity)
    ):
        report.say(f"\n{text}")
    if any(row.solver == "Monte Carlo" and math.isnan(row.dc_error) for row in damped):
        report.say("\nThe errors leave out the noise of the Monte Carlo equilibrium, which oqcet band adds.")
    report.say(f"\nEnergies are in units of {'the hopping' if hopping else 'the input'}, lengths in lattice spacings.")
    for name in sorted({row.config.probe.channel for row in rows}):
        channel = CHANNELS[name]
        report.say(
            f"A {name} conductivity is in {channel.conductivity_unit}, its resistivity in {channel.resistivity_unit}."
        )
    report.say(f"Wrote transport.csv, release.csv and the figures {', '.join(figures)} in {target}")
