"""The cells of a table, from text as people and spreadsheets save it."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from ..basics.errors import InputError
from .reader import TYPOGRAPHY, decode

MISSING = ("", "-", "nan", "na", "n/a", "#n/a", "null", "none")
NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")


class Row(NamedTuple):
    line: int
    cells: list[str]


def lines_of(data: bytes, path: Path) -> list[str]:
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a spreadsheet's own format. Save it as CSV.")
    return decode(data).translate(TYPOGRAPHY).replace("\0", "").split("\n")


def separator_of(lines: list[str]) -> str | None:
    """The first of tab, semicolon and comma that most rows of numbers have, or None if spaces part the cells."""
    numeric = [line.strip() for line in lines if not line.startswith("#") and re.search(r"\d.*\d", line)] or lines
    for mark in "\t;":
        if 2 * sum(mark in line for line in numeric) > len(numeric):
            return mark
    if not any("," in line for line in numeric):
        return None
    spaced = sum(len(line.split()) > 2 and all(map(is_number, line.split())) for line in numeric)
    mostly_spaced = 2 * spaced >= len(numeric)
    ends_with_commas = any(", " in line for line in numeric[-1:])
    return None if mostly_spaced and not ends_with_commas else ","


def split_rows(lines: list[str], separator: str | None) -> list[Row]:
    """The cells of each line that has any."""
    rows = []
    for number, line in enumerate(lines, 1):
        if separator is None:
            cells = re.sub(r"\s*[(\[][^)\]]*[)\]]", "", line).replace("# ", "#").split()
        else:
            cells = next(csv.reader([line[: csv.field_size_limit()]], delimiter=separator, skipinitialspace=True), [])
        if any(cells := [cell.strip().strip("\"'").strip() for cell in cells]):
            rows.append(Row(number, cells))
    return rows


def is_comment(row: Row) -> bool:
    return row.cells[0].startswith(("#", "%")) and row.cells[0].lower() not in MISSING


def is_number(cell: str) -> bool:
    return NUMBER.fullmatch(cell) is not None


def as_number(cell: str) -> float:
    return float(cell.replace(",", "."))
