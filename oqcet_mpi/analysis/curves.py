"""Curves as rows of a CSV file."""

import warnings
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..basics.arrays import Array, Pair
from ..basics.choices import CURVES
from ..basics.errors import InputError
from ..config.unused import unused_warnings
from ..spectra.electron import ElectronSpectrum
from ..spectra.spectrum import Spectrum
from ..storage.tables import write_csv
from ..text.report import merged
from ..values.quantities import CONDUCTIVITIES
from .collection import Sources, Warn, gather, long_waves
from .result import Result, time_warnings
from .run_spectrum import status_warnings

Columns = dict[str, Array]  # each broadcasts to (wave vectors, times or frequencies)


def export(
    results: Sources,
    path: str | PathLike[str],
    curve: str | None = None,
    *,
    q: Sequence[Pair] | None = None,
    eta: float | None = None,
    eta_max: float | None = None,
    length: float | None = None,
    omega: Array | None = None,
) -> Path:
    """Write the curves of results, folders or sweeps as CSV, with a row for each point, and return the file's path.

    `curve` is "time", "spectrum" or "conductivity", and for electrons "spectrum", "self_energy" or "dos". By default it
    is χ(t) of runs, and else the spectra. Those of uniform currents are their four conductivities.
    If `path` is a folder, the file in it is named after the curve.
    The other arguments are those of `Result.spectrum`.
    """
    window = {"eta": eta, "eta_max": eta_max, "length": length, "omega": omega}
    return write_curves(results, Path(path), curve, warnings.warn, q, **window)[0]


def write_curves(
    sources: Sources, target: Path, curve: str | None, warn: Warn, q: Any, **window: Any
) -> tuple[Path, int]:
    """The file, and its number of rows."""
    results = gather(sources, warn=warn)
    curve = curve or ("spectrum" if any(result.is_direct for _, result in results) else "time")
    if curve not in CURVES:
        raise InputError(f"curve must be one of {', '.join(CURVES)}; got {curve!r}.")
    path = target / f"{curve}.csv" if target.is_dir() else target
    if path.suffix.lower() in (".h5", ".toml", ".json"):
        raise InputError(f"the name of a CSV file must not end in {path.suffix}; got {path}.")
    doubts: dict[str, list[str]] = {label: [] for label, _ in results}
    tables = [(label, _columns(result, curve, q, doubts[label], window)) for label, result in results]
    if len({tuple(columns) for _, columns in tables}) > 1:
        raise InputError(
            "one-particle spectra, uniform currents and responses have other columns; export each kind by itself."
        )
    for warning in _unused_choices(curve, q, window) + merged(doubts):
        warn(warning)
    write_csv(path, ["label", *tables[0][1]], (row for label, columns in tables for row in _rows(label, columns)))
    return path, sum(np.broadcast(*columns.values()).size for _, columns in tables)


def _unused_choices(curve: str, q: Any, window: dict[str, Any]) -> list[str]:
    unused = []
    if curve == "time":
        unused = [f"--{name.replace('_', '-')}" for name, value in window.items() if value is not None]
    elif curve in ("conductivity", "dos") and q is not None:
        unused = ["--q"]
    return unused_warnings(dict.fromkeys(unused, f"the curve is {curve}"))


def _rows(label: str, columns: Columns) -> Iterator[list[Any]]:
    for curve in zip(*map(np.atleast_2d, np.broadcast_arrays(*columns.values())), strict=True):
        yield from ([label, *row] for row in zip(*(values.tolist() for values in curve), strict=True))


def _columns(result: Result, curve: str, q: Any, doubts: list[str], window: dict[str, Any]) -> Columns:
    """Adds to the `doubts` what must be said of them."""
    if not result.config.has_lattice and curve in ("spectrum", "conductivity"):
        return _current_columns(result.spectrum(**window), doubts)
    points = result.q if q is None and result.is_direct else long_waves(result, q)
    if q is None and len(points) < len(result.q):
        doubts.append(
            f"only {len(points)} of the run's {len(result.q)} wave vectors are written; choose others with --q."
        )
    place = {"mx": points[:, :1], "my": points[:, 1:]}
    if curve in ("time", "conductivity"):
        result.require_response(f"the curve {curve}")
    if curve == "time":
        columns = result._columns(points)
        chi = result.after_kick(points).T
        band = np.nan if result.error is None else result.error[:, columns].T
        doubts += status_warnings(result) + time_warnings(result, points)
        return place | {"time": result.time, "chi": chi, "error": np.asarray(band)}
    spectrum = result.spectrum(q=points, **window)
    doubts += spectrum.warnings
    if isinstance(spectrum, ElectronSpectrum):
        return _electron_columns(spectrum, curve, place)
    if curve in ("self_energy", "dos"):
        raise InputError(f'{result.folder} has no {curve}; that needs probe.channel = "electron".')
    name = "chi"
    values = spectrum.chi.T
    error = spectrum.error
    if curve == "conductivity":
        if spectrum.sigma is None:
            raise InputError(f"{result.folder} holds no conductivity; oqcet direct gives one.")
        place = {}
        name = "sigma"
        values = spectrum.sigma
        error = spectrum.sigma_error
    error = np.array(complex(np.nan, np.nan)) if error is None else error.T
    axes = place | {"omega": spectrum.omega, "eta": spectrum.eta[:, None] if place else spectrum.eta[0]}
    return axes | _parts(name, values, error)


def _current_columns(spectrum: Spectrum, doubts: list[str]) -> Columns:
    doubts += spectrum.warnings
    columns = {"omega": spectrum.omega, "eta": spectrum.eta[0]}
    for name in CONDUCTIVITIES:
        for each in (name, f"{name}_error"):
            columns |= {f"re_{each}": getattr(spectrum, each).real, f"im_{each}": getattr(spectrum, each).imag}
    return columns


def _parts(name: str, values: Array, error: Array) -> Columns:
    return {f"re_{name}": values.real, f"im_{name}": values.imag, "re_error": error.real, "im_error": error.imag}


def _electron_columns(spectrum: ElectronSpectrum, curve: str, place: Columns) -> Columns:
    axes = {"omega": spectrum.omega, "eta": spectrum.eta[0]}
    if curve == "dos":
        return axes | {"dos": spectrum.dos, "error": spectrum.dos_error}
    if curve == "self_energy":
        return place | axes | _parts("self_energy", spectrum.self_energy.T, spectrum.self_energy_error.T)
    weight = {"spectral": spectrum.spectral.T, "spectral_error": spectrum.spectral_error.T}
    return place | axes | weight | _parts("green", spectrum.green.T, np.asarray(spectrum.error).T)
