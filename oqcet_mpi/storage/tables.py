"""CSV files."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from .files import write_bytes

FORMULA_MARKS = ("=", "+", "-", "@")


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.10g}"
    # A spreadsheet would run text that starts like a formula.
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(FORMULA_MARKS) else value


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    text = io.StringIO()
    csv.writer(text).writerows([header, *([_cell(value) for value in row] for row in rows)])
    write_bytes(path, text.getvalue().encode(errors="replace"))
