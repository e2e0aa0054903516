"""A user's own decay curves, from a table as people and spreadsheets save it."""

import math
import re
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from ..basics.arrays import Array
from ..basics.errors import InputError
from ..config.cells import MISSING, Row, as_number, is_comment, is_number, lines_of, separator_of, split_rows
from ..config.reader import read_limited
from .joint_fit import Curve, JointFit, fit_measured

LARGEST_FILE = 1 << 22
MOST_CURVES = 64
# The first word of each column's title, in lower case. Without titles the first four columns are these, in this order.
TITLES = {
    "time": ("time", "t", "times"),
    "wavelength": ("wavelength", "lambda", "λ", "wavelengths"),
    "amplitude": ("amplitude", "amp", "amplitudes"),
    "error": ("error", "err", "errors", "sigma", "σ", "uncertainty"),
    "temperature": ("temperature", "temp"),
}
REQUIRED = ("time", "wavelength", "amplitude")
RELATIVE_WITHIN = 0.25  # an amplitude at t = 0 that is farther from 1 is not yet relative to its start


@dataclass(frozen=True, eq=False)
class Measured:
    """The points of one wavelength. An `error` that was not given is NaN, and so is a `temperature`."""

    wavelength: float
    temperature: float
    time: Array
    amplitude: Array
    error: Array

    def belongs_to(self, temperature: float) -> bool:
        return math.isnan(self.temperature) or math.isclose(self.temperature, temperature, rel_tol=0.02)


def fits_by_temperature(data: list[Measured]) -> dict[float, JointFit]:
    """The joint fit of the curves at each temperature, which is 0 where none was given."""
    groups: dict[float, list[Measured]] = {}
    for each in data:
        groups.setdefault(float(np.nan_to_num(each.temperature)), []).append(each)
    fits = {temperature: fit_measured(*_as_curves(series)) for temperature, series in groups.items()}
    return {temperature: fit for temperature, fit in fits.items() if fit is not None}


def _as_curves(series: list[Measured]) -> tuple[list[Curve], bool]:
    """For a fit, and whether they have errors. A point without one gets the largest of the others."""
    errors = np.concatenate([each.error for each in series])
    has_errors = bool((errors > 0).any())
    largest = errors[errors > 0].max() if has_errors else 1.0
    weights = [1 / np.where(each.error > 0, each.error, largest) for each in series]
    curves = [Curve(each.wavelength, each.time, each.amplitude, w) for each, w in zip(series, weights, strict=True)]
    return curves, has_errors


def read_measured(path: str | PathLike[str]) -> tuple[list[Measured], list[str]]:
    """The curves, and what must be said of how they were read."""
    path = Path(path)
    lines = lines_of(read_limited(path, "table of measurements", LARGEST_FILE), path)
    places, rows = _columns(path, split_rows(lines, separator_of(lines)))
    table = np.array([_values(path, row, places) for row in rows]).reshape(-1, len(TITLES))
    complete = table[~np.isnan(table[:, : len(REQUIRED)]).any(1)]
    if not len(complete):
        raise InputError(f"{path} has no row with a time, a wavelength and an amplitude.")
    notes = []
    if len(complete) < len(table):
        notes.append(
            f"{len(table) - len(complete)} rows of {path} lack a time, wavelength or amplitude, and are left out."
        )

    series = []
    for points in _by_curve(path, complete):
        time, wavelength, amplitude, error, temperature = np.transpose(points)
        start = float(amplitude[time == 0].mean()) if time[0] == 0 else 1.0
        if start and abs(start - 1) > RELATIVE_WITHIN:
            notes.append(
                f"the amplitudes in {path} do not start from 1, so each curve is divided by its value at t = 0."
            )
            amplitude = amplitude / start
            error = error / abs(start)
        series.append(Measured(float(wavelength[0]), float(temperature[0]), time, amplitude, error))
    return series, list(dict.fromkeys(notes))


def _by_curve(path: Path, table: Array) -> list[list[Array]]:
    """The rows of each temperature and wavelength, in the order of time."""
    curves: dict[tuple[float, float], list[Array]] = {}
    for point in table[np.argsort(table[:, 0], kind="stable")]:
        _, wavelength, _, _, temperature = point
        curves.setdefault((np.nan_to_num(temperature), wavelength), []).append(point)
    if len(curves) > MOST_CURVES:
        raise InputError(
            f"{path} has {len(curves)} different wavelengths and temperatures; the limit is {MOST_CURVES}."
        )
    return [curves[key] for key in sorted(curves)]


def _column_named(title: str) -> str | None:
    """A title may have a unit after it, as in "Time (ħ/J)". That of an error may name the amplitude too."""
    words = re.findall(r"[^\W_]+", re.split(r"[(\[/]", title.lower())[0])
    if set(words) & set(TITLES["error"]):
        return "error"
    if words[:2] == ["wave", "length"]:
        return "wavelength"
    return next((name for word in words for name, known in TITLES.items() if word in known), None)


def _columns(path: Path, rows: list[Row]) -> tuple[dict[str, int], list[Row]]:
    """The place of each column that there is, and the rows of data. Titles may stand in a comment."""
    with_numbers = (k for k, row in enumerate(rows) if not is_comment(row) and sum(map(is_number, row.cells)) > 1)
    first = next(with_numbers, len(rows))
    headings = [row.cells for row in rows[:first]]  # files that were joined repeat them
    data = [row for row in rows[first:] if not is_comment(row) and row.cells not in headings[-3:]]
    for heading in reversed(rows[:first]):
        names = [_column_named(cell) for cell in heading.cells]
        if names.count("time") == 2 and "T" in heading.cells:  # t beside T
            names[heading.cells.index("T")] = "temperature"
        if set(REQUIRED) <= set(names):
            if doubled := [name for name in TITLES if names.count(name) > 1]:
                raise InputError(f"{path} has two columns for the {doubled[0]}; keep one.")
            return {name: names.index(name) for name in TITLES if name in names}, data
    titled = [row for row in rows[:first] if not is_comment(row) and sum(map(bool, row.cells)) >= len(REQUIRED)]
    if titled:
        raise InputError(
            f"{path} needs columns named time, wavelength and amplitude, and may have error and temperature; "
            f"line {titled[-1].line} has {', '.join(filter(None, titled[-1].cells))[:200]}."
        )
    return {name: place for place, name in enumerate([*REQUIRED, "error"])}, data


def _values(path: Path, row: Row, places: dict[str, int]) -> list[float]:
    """In the order of TITLES, with NaN for what is missing."""
    values = []
    for name in TITLES:
        place = places.get(name, len(row.cells))
        cell = row.cells[place] if place < len(row.cells) else ""
        if cell.lower() in MISSING:
            values.append(math.nan)
            continue
        value = as_number(cell) if is_number(cell) else math.nan
        if not abs(value) < 1e100:
            raise InputError(f"in line {row.line} of {path}, the {name} must be a finite number; got {cell[:40]!r}.")
        if name != "amplitude" and (value < 0 or (name == "wavelength" and value < 2)):
            least = 2 if name == "wavelength" else 0
            raise InputError(f"in line {row.line} of {path}, the {name} must be at least {least}; got {cell}.")
        values.append(value)
    return values
