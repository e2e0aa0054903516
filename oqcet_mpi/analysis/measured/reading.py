"""A user's decay curves, from a table as people and spreadsheets save it, or from arrays."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...basics.arrays import Array
from ...basics.errors import InputError
from ...config.cells import MISSING, Row, as_number, is_number, lines_of
from ...config.reader import read_limited
from ...config.unused import unused_flags
from .layout import UNTITLED, Table, table_of
from .titles import REQUIRED, WORDS, Title, choose_columns, error_factor, has_the_required, read_title
from .units import Scales

Data: TypeAlias = str | PathLike[str] | Mapping[str, Any]

LARGEST_FILE = 1 << 22
MOST_CURVES = 64
MOST_IGNORED = 30  # so many unused columns are named, and looked at
SMALLEST_NUMBER, LARGEST_NUMBER = 1e-50, 1e100  # a smaller one counts as 0
LEAST = {"time": 0, "wavelength": 2, "amplitude": -math.inf, "error": 0, "temperature": 0}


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


class Measurements(NamedTuple):
    """The `curves` of a table, and a sentence on what its `columns` were taken for."""

    curves: list[Measured]
    columns: str
    warnings: list[str]


def read_measured(data: Data, scales: Scales | None = None) -> Measurements:
    """In the units of the results, and in lattice spacings."""
    scales = scales or Scales()
    source, table = _opened(data)
    titles = table.titles or [read_title(name) for name in UNTITLED]
    places = choose_columns(titles, source)
    taken = {name: _with_percent_from_its_cells(titles[place], place, table.rows) for name, place in places.items()}
    values = {name: np.full(len(table.rows), np.nan) for name in WORDS}
    for name, place in places.items():
        is_converted = name not in ("amplitude", "error")
        factor = scales.factor(name, taken[name].unit, f"the {name} of {source}") if is_converted else 1.0
        values[name] = np.array([_value(row, place, name, factor, source) for row in table.rows])
    share = error_factor(taken["error"], taken["amplitude"]) if "error" in taken else None
    if share is not None:
        values["error"] *= share * abs(values["amplitude"])

    is_complete: Any = ~np.isnan([values[name] for name in REQUIRED]).any(0)
    if not is_complete.any():
        raise InputError(f"{source} has no row with a time, a wavelength and an amplitude.")
    members = _rows_of_each_curve(values, is_complete, source)

    warnings = unused_flags(
        scales.unused([title.unit for title in taken.values()]), "", f"no column of {source} needs it"
    )
    if not is_complete.all():
        warnings.append(
            f"{(~is_complete).sum()} rows of {source} lack a time, wavelength or amplitude, and are left out."
        )
    ignored = _ignored(table, places)
    warnings += _pooled(table, ignored, members, values["time"], source)
    columns = _described(table, places, list(ignored.values()), share is not None, source)
    return Measurements([_curve(values, rows) for rows in members], columns, warnings)


def _opened(data: Data) -> tuple[object, Table]:
    """What to call it, and its cells."""
    if isinstance(data, str | PathLike):
        path = Path(data)
        return path, table_of(lines_of(read_limited(path, "table of measurements", LARGEST_FILE), path), path)
    if not hasattr(data, "keys"):
        raise InputError(f"the data must be a file's name, or map titles to columns; got a {type(data).__name__}.")
    texts = list(map(str, data))
    if not has_the_required(texts):
        raise InputError(f"the data need columns named time, wavelength and amplitude; got {', '.join(texts)[:200]}.")
    try:
        columns = np.broadcast_arrays(*(np.ravel(data[key]) for key in data))
    except ValueError:
        raise InputError("the columns of the data must be equally long, or single numbers.") from None
    rows = [Row(number, list(map(str, cells))) for number, cells in enumerate(zip(*columns, strict=True), 1)]
    return "the data", Table(list(map(read_title, texts)), rows)


def _cell(row: Row, place: int) -> str:
    return row.cells[place] if place < len(row.cells) else ""


def _with_percent_from_its_cells(title: Title, place: int, rows: list[Row]) -> Title:
    """A spreadsheet saves a percentage as 4%, so the unit may stand in the cells and not in the title."""
    return title._replace(unit="%") if any(_cell(row, place).endswith("%") for row in rows) else title


def _value(row: Row, place: int, name: str, factor: float, source: object) -> float:
    """NaN if it is missing."""
    cell = _cell(row, place)
    if cell.lower() in MISSING:
        return math.nan
    number = cell.rstrip("% ")
    value = as_number(number) * factor if is_number(number) else math.nan
    if not abs(value) < LARGEST_NUMBER:
        raise InputError(f"in line {row.line} of {source}, the {name} must be a finite number; got {cell[:40]!r}.")
    if value < LEAST[name]:
        converted = "" if factor == 1 else f", which is {value:.3g} after its conversion"
        raise InputError(
            f"in line {row.line} of {source}, the {name} must be at least {LEAST[name]}; got {cell[:40]}{converted}."
        )
    return value if abs(value) > SMALLEST_NUMBER else 0.0


def _rows_of_each_curve(values: dict[str, Array], is_complete: Array, source: object) -> list[Array]:
    """For each temperature and wavelength, in the order of time."""
    temperatures = np.nan_to_num(values["temperature"], nan=-1)
    members = defaultdict(list)
    for row in np.argsort(values["time"], kind="stable"):
        if is_complete[row]:
            members[temperatures[row], values["wavelength"][row]].append(row)
    if len(members) > MOST_CURVES:
        raise InputError(
            f"{source} has {len(members)} different wavelengths and temperatures; the limit is {MOST_CURVES}."
        )
    return [np.array(members[key]) for key in sorted(members)]


def _curve(values: dict[str, Array], rows: Array) -> Measured:
    wavelength, temperature = (float(values[name][rows[0]]) for name in ("wavelength", "temperature"))
    return Measured(wavelength, temperature, values["time"][rows], values["amplitude"][rows], values["error"][rows])


def _ignored(table: Table, places: dict[str, int]) -> dict[int, str]:
    """The name of each column that has cells and is not used."""
    texts = [title.text for title in table.titles or ()]
    filled = {place for row in table.rows for place, cell in enumerate(row.cells) if cell}
    return {place: _name(texts, place) for place in sorted(filled - set(places.values()))}


def _name(texts: list[str], place: int) -> str:
    return repr(texts[place][:40]) if place < len(texts) and texts[place] else f"column {place + 1}"


def _described(table: Table, places: dict[str, int], ignored: list[str], is_relative: bool, source: object) -> str:
    texts = [title.text for title in table.titles or ()]
    widest = max(len(row.cells) for row in table.rows)
    taken = [f"{name} from {_name(texts, place)}" for name, place in places.items() if table.titles or place < widest]
    if is_relative:
        taken[list(places).index("error")] += ", relative to each amplitude"
    listed = ", ".join(ignored[:MOST_IGNORED])
    if len(ignored) > MOST_IGNORED:
        listed += f" and {len(ignored) - MOST_IGNORED} more"
    return f"Read {source}: {'; '.join(taken)}. Ignored: {listed or 'nothing'}."


def _pooled(table: Table, ignored: dict[int, str], members: list[Array], times: Array, source: object) -> list[str]:
    """A warning if an ignored column has a few values that each hold a curve of their own, as a temperature would."""
    repeating = [rows for rows in members if len(set(times[rows])) < len(rows)]
    for place, name in list(ignored.items())[:MOST_IGNORED]:
        for rows in repeating:
            cells = [_cell(table.rows[row], place) for row in rows]
            tells_them_apart = len(set(zip(cells, times[rows], strict=True))) == len(rows)
            if tells_them_apart and 2 * len(set(cells)) <= len(rows):
                return [
                    f"rows of {source} that differ in {name} are fitted as one curve. "
                    "If that is a temperature, call it temperature."
                ]
    return []
