"""A table with one number for each site, from a NumPy file or from text as people and spreadsheets save it."""

import io
import math
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..basics.arrays import Array, Pair
from ..basics.errors import InputError
from ..values.formula import LARGEST_VALUE
from .cells import Row, as_number, is_comment, is_number, lines_of, separator_of, split_rows
from .reader import read_limited

BYTES_PER_SITE, SPARE_BYTES = 128, 1 << 20  # the most that a file may take
NPY, ZIP = b"\x93NUMPY", b"PK\3\4"
LAYOUT = "It has a row for each x and a column for each y, or the three columns x, y and the value."


def read_site_table(path: Path, key: str, size: Pair) -> Array:
    """Shape (Lx, Ly). `key` names it in a refusal."""
    most_bytes = SPARE_BYTES + BYTES_PER_SITE * math.prod(size)
    data = read_limited(path, f"table of {key}", most_bytes)
    if data.startswith(ZIP) and (member := _only_array(data, path, most_bytes)) is not None:
        data = member
    numbers = _from_numpy(data, path) if data.startswith(NPY) else _from_text(data, path, size)
    return checked_table(numbers, f"the table of {key} in {path}", size)


def checked_table(numbers: Array, what: str, size: Pair) -> Array:
    """Refuses another shape, and values that are not finite or too large."""
    if 1 in size and numbers.size == math.prod(size) == max(numbers.shape, default=1):
        numbers = numbers.reshape(size)
    if numbers.shape != size:
        hint = "Transpose it, since it must have a row for each x." if numbers.shape == size[::-1] else LAYOUT
        found = "×".join(map(str, numbers.shape)) or "1"
        raise InputError(f"{what} must have Lx × Ly = {size[0]}×{size[1]} numbers; it has {found}. {hint}")
    for x, y in np.argwhere(~(abs(numbers) <= LARGEST_VALUE))[:1]:
        raise InputError(
            f"{what} must be finite and at most {LARGEST_VALUE:g} in size; it is {numbers[x, y]:g} on site ({x}, {y})."
        )
    return np.ascontiguousarray(numbers, float) + 0.0


def _only_array(data: bytes, path: Path, most_bytes: int) -> bytes | None:
    """The array of an .npz file. None if this is some other archive."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            arrays = [name for name in archive.namelist() if name.endswith(".npy")]
            if len(arrays) > 1:
                raise InputError(f"{path} holds {len(arrays)} arrays. Save the table alone, with numpy.save.")
            return archive.open(arrays[0]).read(most_bytes) if arrays else None
    except Exception as problem:  # each way of compressing has errors of its own
        if isinstance(problem, InputError):
            raise
        raise InputError(f"{path} is a damaged archive: {problem}.") from None


def _from_numpy(data: bytes, path: Path) -> Array:
    try:
        numbers = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as problem:  # a damaged header can raise nearly anything
        raise InputError(f"{path} is no readable NumPy array of numbers: {problem}.") from None
    if numbers.dtype.kind not in "biufc" or numbers.imag.any():
        raise InputError(f"{path} must hold real numbers; it holds {numbers.dtype}.")
    return numbers.real.astype(float)


def _from_text(data: bytes, path: Path, size: Pair) -> Array:
    """Where a comma may be a separator or a decimal mark, the reading that fits the lattice is taken."""
    lines = lines_of(data, path)
    with suppress(InputError):
        spaced = _without_labels(*_numbers(split_rows(lines, None), path), size, path)
        if spaced.size == math.prod(size):
            return spaced
    return _without_labels(*_numbers(split_rows(lines, separator_of(lines)), path), size, path)


def _is_data(row: Row) -> bool:
    """Titles and notes have more words than numbers. A row of labels may begin with one word."""
    numbers = sum(map(is_number, row.cells))
    return not is_comment(row) and numbers > 0 and 2 * numbers >= sum(map(bool, row.cells))


def _numbers(rows: list[Row], path: Path) -> tuple[Array, list[str]]:
    """The block of numbers, with NaN for a corner that has none, and its titles. Columns of words are left out."""
    data = [row for row in rows if _is_data(row)]
    if not data:
        raise InputError(f"{path} has no row of numbers.")
    columns = sorted({place for row in data for place, cell in enumerate(row.cells) if is_number(cell)})
    numbers = np.full((len(data), len(columns)), np.nan)
    for number, row in enumerate(data):
        for column, place in enumerate(columns):
            cell = row.cells[place] if place < len(row.cells) else ""
            if is_number(cell):
                numbers[number, column] = as_number(cell)
            elif number or column or len(data) == 1:
                found = repr(cell[:40]) if cell else "nothing"
                raise InputError(f"line {row.line} of {path} must have a number in column {place + 1}; it has {found}.")
    above = [row for row in rows if row.line < data[0].line]
    titles = [
        row.cells[place].lstrip("#% ").lower() for row in above[-1:] for place in columns if place < len(row.cells)
    ]
    return numbers, titles


def _counts(labels: Array) -> bool:
    return any(np.array_equal(labels, first + np.arange(len(labels))) for first in (0, 1))


def _without_labels(numbers: Array, titles: list[str], size: Pair, path: Path) -> Array:
    """Drop a first row and a first column that only count the others, or gather a list of sites."""
    if numbers.shape[0] == math.prod(size) and numbers.shape[1] in (3, 4) and numbers.shape != size:
        extra = numbers.shape[1] - 3  # a column that counts the rows
        return _from_list(numbers[:, extra:], titles[extra:], size, path)
    rows, columns = np.subtract(numbers.shape, size)
    if not {rows, columns} <= {0, 1}:
        return numbers
    are_labels = (not rows or _counts(numbers[0, columns:])) and (not columns or _counts(numbers[rows:, 0]))
    return numbers[rows:, columns:] if are_labels else numbers


def _from_list(numbers: Array, titles: list[str], size: Pair, path: Path) -> Array:
    """From the columns x, y and the value, in the order of their `titles` if they have any."""
    x, y = (titles.index("x"), titles.index("y")) if {"x", "y"} <= set(titles[:3]) else (0, 1)
    sites = numbers[:, [x, y]]
    sites = sites - (1 if sites.min() == 1 else 0)
    order = np.lexsort(sites.T[::-1])
    if not np.array_equal(sites[order], np.indices(size).reshape(2, -1).T):
        raise InputError(f"the columns x and y of {path} must name each site of the {size[0]}×{size[1]} lattice once.")
    return numbers[order, 3 - x - y].reshape(size)
