"""The commands that read results and write spectra, figures and curves. They need neither MPI nor numba."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.collection import gather, long_waves
from ..analysis.result import Result, status_warnings
from ..analysis.spectra import initial_slope, sum_rule_line
from ..arrays import Array
from ..config.values import Broken, frequency_grid
from ..errors import InputError
from ..report import Reporter
from ..storage import folder as names
from ..storage.files import Stamp
from ..storage.spectrum import holds_direct, load_spectrum, save_spectrum
from ..storage.tables import write_csv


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
    for _, result in gather(folder, warn=report.warn):
        if result.is_direct and window["q"] is not None:
            raise InputError(f"--q would drop wave vectors from the only copy of the spectrum in {result.folder}.")
        spectrum, config, path = result.spectrum(omega=omega, **window), result.config, result.folder / names.SPECTRUM
        if not result.is_direct and holds_direct(result.folder):
            raise InputError(f"{path} is the only copy of a spectrum of oqcet direct. Move it away first.")
        if not result.is_direct:
            save_spectrum(path, spectrum, Stamp(config, equilibrium=result.equilibrium.identity))
        elif spectrum.references:
            save_spectrum(path, spectrum, load_spectrum(path)[1])
        for warning in spectrum.warnings:
            report.warn(warning)
        slope = None
        if not result.is_direct and config.probe.duration == 0:
            slope = initial_slope(result.time, result.after_kick(spectrum.q))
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
    omega_range: Sequence[float] | None,
    units: str,
    **window: Any,
) -> None:
    from ..figures.drawing import Drawing
    from ..figures.plots import draw
    from ..figures.style import save

    results = gather(folders, labels, hopping := units == "hopping", report.warn)
    drawing = Drawing(results, q, window, references, times, omega_range, hopping)
    target = output or Result(folders[0]).folder
    paths = save(draw(drawing, kind), target / kind if target.is_dir() else target)
    for warning in drawing.warnings:
        report.warn(warning)
    report.say("Wrote " + " and ".join(map(str, paths)))


def _curve_columns(result: Result, curve: str, q: Any, report: Reporter, **window: Any) -> dict[str, Array]:
    """Each column as an array that broadcasts to (wave vectors, times or frequencies)."""
    points = long_waves(result, q)
    place = {"mx": points[:, :1], "my": points[:, 1:]}
    if curve == "time":
        for warning in status_warnings(result):
            report.warn(warning)
        columns = [(result.q == point).all(1).argmax() for point in points]
        chi, band = result.after_kick(points).T, np.nan if result.error is None else result.error[:, columns].T
        return place | {"time": result.time, "chi": chi, "error": np.asarray(band)}
    spectrum = result.spectrum(q=points, **window)
    for warning in spectrum.warnings:
        report.warn(warning)
    name, values, error = "chi", spectrum.chi.T, spectrum.error
    if curve == "conductivity":
        if spectrum.sigma is None:
            raise InputError(f"{result.folder} holds no conductivity; oqcet direct gives one.")
        place, name, values, error = {}, "sigma", spectrum.sigma, spectrum.sigma_error
    error = np.array(complex(np.nan, np.nan)) if error is None else error.T
    parts = {f"re_{name}": values.real, f"im_{name}": values.imag, "re_error": error.real, "im_error": error.imag}
    return place | {"omega": spectrum.omega, "eta": spectrum.eta[:, None] if place else spectrum.eta[0]} | parts


def write_curves(
    folders: list[Path],
    curve: str | None,
    output: Path | None,
    report: Reporter,
    grid: Sequence[float] | None,
    **window: Any,
) -> None:
    """One row for each point of each curve. By default these are χ(t) of runs, and else the spectra."""
    results, rows = gather(folders, warn=report.warn), []
    curve = curve or ("spectrum" if any(result.is_direct for _, result in results) else "time")
    for label, result in results:
        columns = _curve_columns(result, curve, report=report, omega=_frequencies(grid), **window)
        rows += [
            [label, *row]
            for row in zip(*(c.ravel().tolist() for c in np.broadcast_arrays(*columns.values())), strict=True)
        ]
    target = output or Result(folders[0]).folder
    path = target / f"{curve}.csv" if target.is_dir() else target
    if path.suffix.lower() in (".h5", ".toml", ".json"):
        raise InputError(f"the name of a CSV file must not end in {path.suffix}; got {path}.")
    write_csv(path, ["label", *columns], rows)
    report.say(f"Wrote {len(rows)} rows to {path}")
