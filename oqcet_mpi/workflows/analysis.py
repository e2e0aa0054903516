"""The commands that read results and write spectra, figures and tables. They run on one process."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.collection import gather
from ..analysis.hydrodynamics import HydrodynamicFit
from ..analysis.result import Result
from ..analysis.spectra import initial_slope, sum_rule_line
from ..analysis.transport import Transport, transport
from ..config.values import Broken, frequency_grid
from ..errors import InputError
from ..report import Reporter, table
from ..storage import folder as names
from ..storage.spectrum import save_spectrum
from ..storage.tables import write_csv


def write_spectrum(folder: Path, report: Reporter, grid: Sequence[float] | None, **window: Any) -> None:
    """`grid` is (start, stop, count). A direct result keeps its spectrum, and can gain the references."""
    omega = None
    if grid is not None:
        try:
            start, stop, count = frequency_grid(dict(zip(("start", "stop", "count"), grid, strict=True))).values()
        except Broken as rule:
            raise InputError(f"--omega must be {rule}; got {list(grid)}.") from None
        omega = np.linspace(start, stop, int(count))
    for _, result in gather(folder):
        if result.is_direct and window["q"] is not None:
            raise InputError(f"--q would drop wave vectors from the only copy of the spectrum in {result.folder}.")
        spectrum, config, path = result.spectrum(omega=omega, **window), result.config, result.folder / names.SPECTRUM
        if not result.is_direct or spectrum.references:
            save_spectrum(path, spectrum, config, 1)
        for warning in spectrum.warnings:
            report.warn(warning)
        slope = None
        if not result.is_direct and config.probe.duration == 0:
            slope = initial_slope(result.time, np.column_stack([result.at(q)[:5] for q in spectrum.q]))
        report.say(sum_rule_line(spectrum, config.model, result.equilibrium, slope))
        report.say(f"{spectrum.method}, {len(spectrum.omega)} frequencies, {len(spectrum.q)} q: {path}")


def write_plot(
    folders: list[Path],
    kind: str,
    output: Path | None,
    report: Reporter,
    *,
    references: bool,
    times: Sequence[float] | None,
    labels: Sequence[str] | None,
    q: Any,
    **window: Any,
) -> None:
    from ..figures.plots import Drawing
    from ..figures.style import save

    drawing = Drawing(gather(folders, labels), q, window, references, times)
    target = output or Result(folders[0]).folder
    paths = save(drawing.figure(kind), target / kind if target.is_dir() else target)
    for warning in drawing.warnings:
        report.warn(warning)
    report.say("Wrote " + " and ".join(map(str, paths)))


def _columns(row: Transport, unit: float) -> dict[str, Any]:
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
    return "\n".join(
        [
            "Compressibility",
            table(["result", "T", "λ", "−χ_q(0)", "χ_c", "Monte Carlo", "atomic", "isolated cluster"], static),
            "\nHydrodynamic fit",
            table(["result", "T", "λ", "η", "χ_c", "D", "Γ", "conductivity", "resistivity", "misfit", "fit"], fits),
        ]
    )


def write_transport(
    folders: list[Path], output: Path | None, units: str, yours: Sequence[float] | None, report: Reporter, **window: Any
) -> None:
    """`yours` is (D, Γ, χ_c) to overlay, in the units shown."""
    from ..figures.style import save
    from ..figures.transport import energy_unit, fits_figure, trends_figure

    if yours is not None and not all(0 < value < math.inf for value in yours):
        raise InputError(f"--overlay needs D, Γ and χ_c, each finite and greater than 0; got {list(yours)}.")
    overlay = None if yours is None else HydrodynamicFit(yours[2], yours[0], yours[1])
    rows, hopping, target = transport(folders, **window), units == "hopping", output or Result(folders[0]).folder
    columns = [_columns(row, energy_unit(row, hopping)) for row in rows]
    write_csv(target / "transport.csv", [*columns[0], "units"], [[*row.values(), units] for row in columns])
    signals = [
        [row.label, values["T"], *row.q, time * unit, signal * unit, signal / row.release[0]]
        for row, values in zip(rows, columns, strict=True)
        for unit in [energy_unit(row, hopping)]
        for time, signal in zip(row.time, row.release, strict=True)
    ]
    write_csv(target / "release.csv", ["label", "T", "mx", "my", "time", "signal", "relative"], signals)
    save(fits_figure(rows, hopping, overlay), target / "transport")
    if several := len({row.config.model.temperature for row in rows}) > 1:
        save(trends_figure(rows, hopping), target / "trends")
    for warning in dict.fromkeys(f"{row.label}{': ' * bool(row.label)}{text}" for row in rows for text in row.warnings):
        report.warn(warning)
    report.say(_tables(columns, overlay))
    report.say(f"\nEnergies are in units of {'the hopping' if hopping else 'the input'}, lengths in lattice spacings.")
    report.say(f"Wrote transport.csv, release.csv and the figures transport{', trends' * several} in {target}")
