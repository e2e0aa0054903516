"""Curves as rows of a CSV file."""

import warnings
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..basics.arrays import Array, Pair
from ..basics.choices import CURVES
from ..basics.errors import InputError
from ..basics.report import merged
from ..config.unused import unused_warnings
from ..results.collection import Sources, Warn, cut_of, gather, long_waves
from ..results.direct import DirectResult
from ..results.run import RunResult, as_run
from ..results.series import swept_columns
from ..results.stored import StoredResult, Window
from ..spectra.electron import ElectronSpectrum
from ..spectra.quantities import CONDUCTIVITIES
from ..spectra.spectrum import Spectrum
from ..storage.tables import write_csv
from ..values.model import all_points
from .decay import error_of, known_decay

Columns = dict[str, Array]  # each broadcasts to (wave vectors, times or frequencies)

OF_RESPONSES = ("time", "conductivity", "decay", "structure_factor")
OF_ELECTRONS = ("self_energy", "dos", "fermi")
WITHOUT_WAVES = ("conductivity", "dos", "fermi")


class Choices(NamedTuple):
    """What the user has chosen for a `curve`, as the arguments of `export`."""

    curve: str | None
    q: Sequence[Pair] | None
    window: Window
    omega: Array | None
    times: Sequence[float] | None
    at: Sequence[float] | None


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
    times: Sequence[float] | None = None,
    at: Sequence[float] | None = None,
) -> Path:
    """Write the curves of results, folders or sweeps as CSV, with a row for each point, and return the file's path.

    `curve` is "time", "spectrum", "conductivity", "structure_factor", "decay" (at `times`) or "cut" (`at` some
    frequencies), and for electrons "spectrum", "self_energy", "dos", "fermi" or "cut". By default it is χ(t) of runs,
    and else the spectra. Those of uniform currents are their four conductivities.
    If `path` is a folder, the file in it is named after the curve.
    The other arguments are those of `Result.spectrum`.
    """
    choices = Choices(curve, q, Window(eta, eta_max, length), omega, times, at)
    return write_curves(results, Path(path), choices, warnings.warn)[0]


def write_curves(sources: Sources, target: Path, choices: Choices, warn: Warn) -> tuple[Path, int]:
    """The file, and its number of rows. Without a curve among the choices, one is taken that suits the results."""
    results = gather(sources, warn=warn)
    curve = choices.curve or ("time" if all(isinstance(result, RunResult) for _, result in results) else "spectrum")
    if curve not in CURVES:
        raise InputError(f"curve must be one of {', '.join(CURVES)}; got {curve!r}.")
    choices = choices._replace(curve=curve)
    path = target / f"{curve}.csv" if target.is_dir() else target
    if path.suffix.lower() in (".h5", ".toml", ".json"):
        raise InputError(f"the name of a CSV file must not end in {path.suffix}; got {path}.")
    doubts: dict[str, list[str]] = {label: [] for label, _ in results}
    tables = [_columns(result, choices, doubts[label]) for label, result in results]
    if len(set(map(tuple, tables))) > 1:
        raise InputError(
            "one-particle spectra, uniform currents and responses have other columns; export each kind by itself."
        )
    for warning in _unused_choices(choices) + merged(doubts):
        warn(warning)

    swept = swept_columns([result.config for _, result in results], taken=tables[0])
    rows = (
        [label, *row, *values.values()]
        for (label, _), columns, values in zip(results, tables, swept, strict=True)
        for row in _rows(columns)
    )
    write_csv(path, ["label", *tables[0], *swept[0]], rows)
    return path, sum(np.broadcast(*columns.values()).size for columns in tables)


def _unused_choices(choices: Choices) -> list[str]:
    curve = choices.curve
    idle: dict[str, Any] = {}
    if curve == "time":
        idle |= choices.window._asdict()
    if curve in ("time", "decay", "cut"):
        idle["omega"] = choices.omega
    if curve in WITHOUT_WAVES:
        idle["q"] = choices.q
    if curve != "decay":
        idle["times"] = choices.times
    if curve != "cut":
        idle["at"] = choices.at
    unused = [f"--{name.replace('_', '-')}" for name, value in idle.items() if value is not None]
    return unused_warnings(dict.fromkeys(unused, f"the curve is {curve}"))


def _rows(columns: Columns) -> Iterator[tuple[Any, ...]]:
    for curve in zip(*map(np.atleast_2d, np.broadcast_arrays(*columns.values())), strict=True):
        yield from zip(*(values.tolist() for values in curve), strict=True)


def _columns(result: StoredResult, choices: Choices, doubts: list[str]) -> Columns:
    """Adds to the `doubts` what must be said of them."""
    curve, q = choices.curve, choices.q
    if not result.config.has_lattice and curve in ("spectrum", "conductivity"):
        return _current_columns(result.spectrum(None, choices.window, choices.omega), doubts)
    if curve in OF_RESPONSES or not result.config.has_lattice:
        result.require_response(f"the curve {curve}")
    if curve in OF_ELECTRONS and result.config.probe.channel != "electron":
        raise InputError(f'{result.folder} has no {curve}; that needs probe.channel = "electron".')

    points = _points(result, choices, doubts)
    if curve == "decay":
        return _decay_columns(result, points, choices, doubts)
    if curve == "time":
        values = _time_columns(as_run(result), points, doubts)
    else:
        if curve == "cut":
            spectrum = cut_of(result, points, choices.at, choices.window)
        else:
            spectrum = result.spectrum(points, choices.window, choices.omega)
        doubts += spectrum.warnings
        values = _spectrum_columns(result, spectrum, curve or "")
    if curve in WITHOUT_WAVES:
        return values
    return {"mx": points[:, :1], "my": points[:, 1:]} | values | _wave_columns(result, points, picked=q is not None)


def _points(result: StoredResult, choices: Choices, doubts: list[str]) -> Array:
    """The wave vectors that were chosen, or else all that a direct result has."""
    if choices.q is None and choices.curve == "cut":
        return result.q
    if choices.q is None and isinstance(result, DirectResult) and choices.curve != "decay":
        return result.q
    points = long_waves(result, choices.q)
    if choices.q is None and len(points) < len(result.q):
        owner = "result's" if isinstance(result, DirectResult) else "run's"
        doubts.append(
            f"only {len(points)} of the {owner} {len(result.q)} wave vectors are written; choose others with --q."
        )
    return points


def _wave_columns(result: StoredResult, points: Array, picked: bool) -> Columns:
    """k in inverse lattice spacings, and the distance along the result's path or list, if it has one."""
    model = result.config.model
    distance = np.full(len(points), np.nan)
    if isinstance(result, DirectResult) and result.config.spectrum.q != "all":
        distance = model.path_distance(result.q)[result.columns(points if picked else None)]
    k = model.wave_vectors(points)
    return {"kx": k[:, :1], "ky": k[:, 1:], "distance": distance[:, None]}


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


def _spectrum_columns(result: StoredResult, spectrum: Spectrum, curve: str) -> Columns:
    if isinstance(spectrum, ElectronSpectrum):
        return _electron_columns(spectrum, curve)
    if curve == "conductivity":
        if spectrum.sigma is None:
            raise InputError(f"{result.folder} holds no conductivity; oqcet direct gives one.")
        return {"omega": spectrum.omega, "eta": spectrum.eta[0]} | _parts("sigma", spectrum.sigma, spectrum.sigma_error)
    eta = spectrum.eta[:, None]
    if curve == "structure_factor":
        omega, values, error = spectrum.structure_factor()
        return {"omega": omega, "eta": eta, "structure_factor": values.T, "error": error.T}
    return {"omega": spectrum.omega, "eta": eta} | _parts("chi", spectrum.chi, spectrum.error)


def _current_columns(spectrum: Spectrum, doubts: list[str]) -> Columns:
    doubts += spectrum.warnings
    columns = {"omega": spectrum.omega, "eta": spectrum.eta[0]}
    for name in CONDUCTIVITIES:
        for each in (name, f"{name}_error"):
            columns |= {f"re_{each}": getattr(spectrum, each).real, f"im_{each}": getattr(spectrum, each).imag}
    return columns


def _parts(name: str, values: Array, error: Array | None) -> Columns:
    """Both have the frequencies along their first axis."""
    values = values.T
    error = np.array(complex(np.nan, np.nan)) if error is None else error.T
    return {f"re_{name}": values.real, f"im_{name}": values.imag, "re_error": error.real, "im_error": error.imag}


def _electron_columns(spectrum: ElectronSpectrum, curve: str) -> Columns:
    axes = {"omega": spectrum.omega, "eta": spectrum.eta[0]}
    if curve == "dos":
        return axes | {"dos": spectrum.dos, "error": spectrum.dos_error}
    if curve == "self_energy":
        return axes | _parts("self_energy", spectrum.self_energy, spectrum.self_energy_error)
    if curve == "fermi":
        assert spectrum.model is not None
        points = all_points(spectrum.model.size)
        (mx, my), (kx, ky) = points.T, spectrum.model.wave_vectors(points).T
        return {"mx": mx, "my": my, "eta": spectrum.eta[0], "spectral": spectrum.fermi_map.ravel(), "kx": kx, "ky": ky}
    weight = {"spectral": spectrum.spectral.T, "spectral_error": spectrum.spectral_error.T}
    occupied = {"occupied": spectrum.occupied.T, "occupied_error": spectrum.occupied_error.T}
    return axes | weight | _parts("green", spectrum.green, spectrum.error) | occupied
