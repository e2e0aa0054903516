"""`oqcet transport`: its tables, files and figures. It needs neither MPI nor numba."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..analysis.collection import gather
from ..analysis.hydrodynamics import HydrodynamicFit
from ..analysis.result import Result
from ..analysis.transport import Transport, analyse_results
from ..errors import InputError
from ..figures.style import Units, save
from ..figures.transport import dc_figure, energy_unit, fits_figure, trends_figure
from ..report import Reporter, table
from ..storage.tables import write_csv

STATIC_NAMES = {"charge": "compressibility", "spin": "spin susceptibility"}
NO_LIMIT = (
    "Without damping the conductivity has no dc limit: it goes on changing as η → 0. "
    'For one, use the linear bath with clusters.damping = "auto".'
)
NOT_STORED = (
    "Some results have damping but no dc limit. "
    "It needs U ≠ 0, a lattice longer than the cluster, and clusters that oqcet direct takes."
)


def _columns(row: Transport, unit: float, units: str) -> dict[str, Any]:
    """The row of transport.csv. `unit` is the unit of energy."""
    fit, model = row.fit, row.config.model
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
    }


def _tables(rows: list[dict[str, Any]], overlay: HydrodynamicFit | None) -> str:
    def spread(row: dict[str, Any], name: str) -> Any:
        return row[name] if math.isnan(row[f"{name}_error"]) else f"{row[name]:.4f} ± {row[f'{name}_error']:.1g}"

    def place(row: dict[str, Any]) -> list[Any]:
        return [row["label"] or "-", row["T"], row["wavelength"]]

    static = [
        [*place(row), *(spread(row, name) for name in ("static", "chi_c", "monte_carlo"))]
        + [row["atomic"], row["isolated_cluster"]]
        for row in rows
    ]
    names = ("eta", "fit_chi_c", "D", "Gamma", "conductivity", "resistivity")
    fits = [[*place(row), *(row[name] for name in names), f"{row['misfit']:.1%}", row["verdict"]] for row in rows]
    if overlay is not None:
        yours = (overlay.chi_c, overlay.D, overlay.Gamma, overlay.conductivity, overlay.resistivity)
        fits.append(["your values", "-", "-", "-", *yours, "-", "-"])
    channels = {row["channel"] for row in rows}
    heading = " and ".join(name for channel, name in STATIC_NAMES.items() if channel in channels).capitalize()
    chi = "χ_c" if "charge" in channels else "χ_s"
    parts = [
        heading,
        table(["result", "T", "λ", "−χ_q(0)", chi, "Monte Carlo", "atomic", "isolated cluster"], static),
        "\nHydrodynamic fit",
        table(["result", "T", "λ", "η", chi, "D", "Γ", "conductivity", "resistivity", "misfit", "fit"], fits),
    ]
    limits = {
        (row["label"], row["T"]): [*place(row)[:2], row["dc_conductivity"], spread(row, "dc_resistivity"), row["dc_D"]]
        for row in rows
        if row["dc_conductivity"] > 0
    }
    if limits:
        header = ["result", "T", "conductivity", "dc resistivity", f"D = σ/{chi}"]
        parts += ["\nThe dc limit, ω = 0 and η → 0", table(header, list(limits.values()))]
    return "\n".join(parts)


def write_transport(
    folders: list[Path], output: Path | None, units: str, yours: Sequence[float] | None, report: Reporter, **window: Any
) -> None:
    """`yours` is (D, Γ, χ_c) to overlay, in the units shown."""
    if yours is not None and not all(0 < value < math.inf for value in yours):
        raise InputError(f"--overlay needs D, Γ and χ_c, each finite and greater than 0; got {list(yours)}.")
    overlay = None if yours is None else HydrodynamicFit(yours[2], yours[0], yours[1])
    results = gather(folders, None, hopping := units == "hopping", report.warn)
    rows, target = analyse_results(results, hopping, **window), output or Result(folders[0]).folder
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
    figures, damped = (
        {"transport": fits_figure(rows, hopping, overlay)},
        [row for row in rows if row.dc_conductivity > 0],
    )
    for name, draw, some in (("trends", trends_figure, rows), ("dc", dc_figure, damped)):
        if len({row.config.model.temperature for row in some}) > 1:
            figures[name] = draw(some, hopping)
    for name, figure in figures.items():
        save(figure, target / name)
    for warning in dict.fromkeys(f"{row.label}{': ' * bool(row.label)}{text}" for row in rows for text in row.warnings):
        report.warn(warning)
    report.say(_tables(columns, overlay))
    for text in dict.fromkeys(NOT_STORED if r.config.clusters.damping else NO_LIMIT for r in rows if r not in damped):
        report.say(f"\n{text}")
    report.say(f"\nEnergies are in units of {'the hopping' if hopping else 'the input'}, lengths in lattice spacings.")
    report.say(f"Wrote transport.csv, release.csv and the figures {', '.join(figures)} in {target}")
