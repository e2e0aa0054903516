"""Curves as rows of a CSV file."""

import warnings
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..basics.arrays import Array, Pair
from ..basics.errors import InputError
from ..basics.report import merged
from ..config.sections import channel_of
from ..config.unused import unused_flags
from ..spectra.spectrum import Spectrum
from ..storage.tables import write_csv
from ..values.channel_table import CHANNELS, CURVES
from ..values.choices import DRIVEN_CURVES
from .collection import Sources, Warn, cut_of, gather, long_waves
from .direct import DirectResult
from .drives import are_driven, gather_runs, one_wave, write_driven_table
from .run import RunResult
from .series import swept_columns
from .stored import StoredResult, Window

Columns = dict[str, Array]  # each broadcasts to (wave vectors, times or frequencies)


class Choices(NamedTuple):
    """What the user has chosen for a `curve`, as the arguments of `export`."""

    curve: str | None
    q: Sequence[Pair] | None
    window: Window
    omega: Array | None
    times: Sequence[float] | None
    at: Sequence[float] | None

    @property
    def given(self) -> dict[str, Any]:
        return self.window._asdict() | {"omega": self.omega, "q": self.q, "times": self.times, "at": self.at}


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
    A driven lattice has "time", the "trend" of a sweep, and the "comparison" of several shapes.
    If `path` is a folder, the file in it is named after the curve.
    The other arguments are those of `Result.spectrum`.
    """
    choices = Choices(curve, q, Window(eta, eta_max, length), omega, times, at)
    return write_curves(results, Path(path), choices, warnings.warn)[0]


def write_curves(sources: Sources, target: Path, choices: Choices, warn: Warn) -> tuple[Path, int]:
    """The file, and its number of rows. Without a curve among the choices, one is taken that suits the results."""
    if are_driven(sources):
        return _write_driven(sources, target, choices, warn)
    results = gather(sources, warn=warn)
    curve = choices.curve or ("time" if all(isinstance(result, RunResult) for _, result in results) else "spectrum")
    if curve not in CURVES:
        raise InputError(f"curve must be one of {', '.join(CURVES)}; got {curve!r}.")
    choices = choices._replace(curve=curve)
    path = _path_of(curve, target)
    doubts: dict[str, list[str]] = {label: [] for label, _ in results}
    tables = [_columns(result, choices, doubts[label]) for label, result in results]
    if len(set(map(tuple, tables))) > 1:
        raise InputError("these results are of several channels, which have other columns; export each kind by itself.")
    acting = channel_of(results[0][1].config).curves[curve]
    for warning in unused_flags(choices.given, acting, f"the curve is {curve}") + merged(doubts):
        warn(warning)

    swept = swept_columns([result.config for _, result in results], taken=tables[0])
    rows = (
        [label, *row, *values.values()]
        for (label, _), columns, values in zip(results, tables, swept, strict=True)
        for row in _rows(columns)
    )
    write_csv(path, ["label", *tables[0], *swept[0]], rows)
    return path, sum(np.broadcast(*columns.values()).size for columns in tables)


def _path_of(curve: str, target: Path) -> Path:
    path = target / f"{curve}.csv" if target.is_dir() else target
    if path.suffix.lower() in (".h5", ".toml", ".json"):
        raise InputError(f"the name of a CSV file must not end in {path.suffix}; got {path}.")
    return path


def _write_driven(sources: Sources, target: Path, choices: Choices, warn: Warn) -> tuple[Path, int]:
    curve = choices.curve or "time"
    path = _path_of(curve, target)
    rows = write_driven_table(gather_runs(sources, None, warn), curve, path, one_wave(choices.q))
    for warning in unused_flags(choices.given, DRIVEN_CURVES[curve], f"the curve is {curve}"):
        warn(warning)
    return path, rows


def _rows(columns: Columns) -> Iterator[tuple[Any, ...]]:
    for curve in zip(*map(np.atleast_2d, np.broadcast_arrays(*columns.values())), strict=True):
        yield from zip(*(values.tolist() for values in curve), strict=True)


def _columns(result: StoredResult, choices: Choices, doubts: list[str]) -> Columns:
    """Adds to the `doubts` what must be said of them."""
    channel = channel_of(result.config)
    if choices.curve not in channel.curves:
        owner = next(other for other in CHANNELS.values() if choices.curve in other.curves)
        if owner.is_response:
            result.require_response(f"the curve {choices.curve}")
        raise InputError(f'{result.folder} has no {choices.curve}; that needs probe.channel = "{owner.name}".')
    return channel.part("tables").columns(result, choices, doubts)


def chosen_spectrum(result: StoredResult, choices: Choices, doubts: list[str]) -> Spectrum:
    points = chosen_waves(result, choices, doubts)
    if choices.curve == "cut":
        spectrum = cut_of(result, points, choices.at, choices.window)
    else:
        spectrum = result.spectrum(points, choices.window, choices.omega)
    doubts += spectrum.warnings
    return spectrum


def with_waves(values: Columns, result: StoredResult, points: Array, choices: Choices) -> Columns:
    """Add each wave's integers, its k in inverse lattice spacings, and its distance along a direct result's q."""
    model = result.config.model
    distance = np.full(len(points), np.nan)
    if isinstance(result, DirectResult) and result.requested_q != "all":
        distance = model.path_distance(result.q)[result.columns(None if choices.q is None else points)]
    k = model.wave_vectors(points)
    integers = {"mx": points[:, :1], "my": points[:, 1:]}
    return integers | values | {"kx": k[:, :1], "ky": k[:, 1:], "distance": distance[:, None]}


def chosen_waves(result: StoredResult, choices: Choices, doubts: list[str]) -> Array:
    """The wave vectors that were chosen, or else all that a direct result has."""
    if choices.q is None and (choices.curve == "cut" or isinstance(result, DirectResult)):
        return result.q
    return few_waves(result, choices, doubts)


def few_waves(result: StoredResult, choices: Choices, doubts: list[str]) -> Array:
    """The wave vectors that were chosen, or else some long waves."""
    points = long_waves(result, choices.q)
    if choices.q is None and len(points) < len(result.q):
        owner = "result's" if isinstance(result, DirectResult) else "run's"
        doubts.append(
            f"only {len(points)} of the {owner} {len(result.q)} wave vectors are written; choose others with --q."
        )
    return points


def complex_parts(name: str, values: Array, error: Array | None) -> Columns:
    """Both have the frequencies along their first axis."""
    values = values.T
    error = np.array(complex(np.nan, np.nan)) if error is None else error.T
    return {f"re_{name}": values.real, f"im_{name}": values.imag, "re_error": error.real, "im_error": error.imag}
