"""CSV files."""

import csv
import math
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

from .files import written_aside

FORMULA_MARKS = ("=", "+", "-", "@")


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.10g}"
    # A spreadsheet would run text that starts like a formula.
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(FORMULA_MARKS) else value


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with (
        written_aside(path) as unfinished,
        open(unfinished, "w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        csv.writer(file).writerows(chain([header], (map(_cell, row) for row in rows)))
