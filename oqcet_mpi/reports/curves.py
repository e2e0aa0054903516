"""The commands that read results and write spectra, figures and curves. They need neither MPI nor numba."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.checks import checks_of
from ..analysis.coefficient_tables import describe_dc
from ..analysis.collection import gather
from ..analysis.curves import Choices, write_curves
from ..analysis.result import Result
from ..analysis.spectra import initial_slope, sum_rule_line
from ..basics.arrays import Array
from ..basics.errors import InputError
from ..basics.report import Reporter, merged
from ..config.values import Broken, frequency_grid
from ..spectra.currents import CurrentSpectrum
from ..spectra.electron import ElectronSpectrum
from ..storage import folder as names
from ..storage.files import Stamp
from ..storage.spectrum import holds_direct, load_spectrum, save_spectrum


def _frequencies(grid: Sequence[float] | None) -> Array | None:
    """From (start, stop, count)."""
    if grid is None:
        return None
    try:
        start, stop, count = frequency_grid(dict(zip(("start", "stop", "count"), grid, strict=True))).values()
    except Broken as rule:
        raise InputError(f"--omega must be {rule}; got {list(grid)}.") from None
    return np.linspace(start, stop, int(count))


def write_spectrum(folder: Path, report: Reporter, grid: Sequence[float] | None, **window: Any) -> None:
    """A direct result keeps its spectrum, and can gain the references."""
    omega = _frequencies(grid)
    warnings = {}
    for label, result in gather(folder, warn=report.warn):
        if result.is_direct and window["q"] is not None:
            raise InputError(f"--q would drop wave vectors from the only copy of the spectrum in {result.folder}.")
        spectrum = result.spectrum(omega=omega, **window)
        config = result.config
        path = result.folder / names.SPECTRUM
        if not result.is_direct and holds_direct(result.folder):
            raise InputError(f"{path} is the only copy of a spectrum of oqcet direct. Move it away first.")
        if not result.is_direct:
            save_spectrum(path, spectrum, Stamp(config, equilibrium=result.equilibrium.identity))
        elif spectrum.references:
            save_spectrum(path, spectrum, load_spectrum(path)[1])
        warnings[label], slope = spectrum.warnings, None
        if not result.is_direct and config.probe.duration == 0:
            slope = initial_slope(result.time, result.after_kick(spectrum.q))
        if isinstance(spectrum, CurrentSpectrum):
            report.say(describe_dc(spectrum._dc_values, config.model))
        elif isinstance(spectrum, ElectronSpectrum):
            report.say("\n".join(checks_of(spectrum, config.model, result.equilibrium)[0]))
        else:
            report.say(sum_rule_line(spectrum, config.model, result.equilibrium, slope))
        report.say(f"{spectrum.method}, {len(spectrum.omega)} frequencies, {len(spectrum.q)} q: {path}")
    for warning in merged(warnings):
        report.warn(warning)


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
    omega_range: Sequence[float] | None,
    units: str,
    against: str | None,
    at: Sequence[float] | None,
    data: Path | None,
    **window: Any,
) -> None:
    from ..figures.drawing import Drawing
    from ..figures.plots import draw
    from ..figures.style import save

    results = gather(folders, labels, hopping := units == "hopping", report.warn)
    drawing = Drawing(results, q, window, references, times, omega_range, hopping, against, at, data)
    target = output or Result(folders[0]).folder
    paths = save(draw(drawing, kind), target / kind if target.is_dir() else target)
    for warning in drawing.warnings:
        report.warn(warning)
    report.say("Wrote " + " and ".join(map(str, paths)))


def write_export(
    folders: list[Path],
    curve: str | None,
    output: Path | None,
    report: Reporter,
    grid: Sequence[float] | None,
    *,
    q: Any,
    times: Sequence[float] | None,
    at: Sequence[float] | None,
    **window: Any,
) -> None:
    target = output or Result(folders[0]).folder
    choices = Choices(curve or "", q, window | {"omega": _frequencies(grid)}, times, at)
    path, rows = write_curves(folders, target, choices, report.warn)
    report.say(f"Wrote {rows} rows to {path}")
