"""Which lines of a table are its titles and which its data, and how their cells line up."""

import re
from collections.abc import Iterator
from itertools import pairwise, takewhile
from typing import NamedTuple

from ...basics.errors import InputError
from ...config.cells import MISSING, Row, is_comment, is_number, separator_of, split_rows
from .titles import REQUIRED, Title, has_the_required, read_title
from .units import is_laboratory_unit

LONGEST_PREAMBLE = 2000  # lines before the titles
UNTITLED = (*REQUIRED, "error")  # the columns of a table without titles
LONGEST_HEADING = 2000  # letters
# Where spaces part the titles, a unit such as (ms), /J, in ms or % belongs to the word before it.
UNIT = r"\s?([(\[][^)\]]*[)\]]|/\s?\S+|(?<=\s)in\s\S+|%)"
# The space at the end of each of these may lie within a title.
COMPOUNDS = (
    # as in "relative amplitude"
    r"\b(relative|rel\.?|normali[sz]ed|raw|mean|hold|wait|decay|modulation|wave|standard|statistical) ",
    # "amplitude error", where an earlier title has the amplitude itself
    r"(amplitude.*[\s\0]amplitude) (?=err|std|unc)",
    # as in "time error"
    r"\b(time|wavelength) (?=err|std|unc)",
)
REMARK = re.compile(r"#(?!n/a$)(.*[^!?])?", re.I)  # but no spreadsheet's #N/A or #DIV/0!
JOINT = "\0"  # stands for a space within a title


class Table(NamedTuple):
    """Without `titles` the columns are those of UNTITLED."""

    titles: list[Title] | None
    rows: list[Row]


def table_of(lines: list[str], source: object) -> Table:
    separator = separator_of(lines)
    rows = [_without_its_end(row) for row in split_rows(lines, separator)]
    heading = _heading(lines, rows)
    body = [row for row in rows if row.line > heading and not is_comment(row)]
    preamble = list(takewhile(lambda row: not _is_data(row), body))
    before_the_data = {tuple(row.cells) for row in [*(row for row in rows if row.line <= heading), *preamble]}
    data = [row for row in body if _is_data(row) or tuple(row.cells) not in before_the_data]  # files may be joined
    if not heading:
        _check_untitled(data, preamble, separator, source)
        return Table(None, data)

    width = max((_width(row) for row in data), default=0)
    texts = _titles(lines[heading - 1], separator, width)
    if separator is None and len(texts) == width - 1 and _is_numbered(data):
        texts = ["", *texts]
    _check_widths(data, texts, separator, source)
    return Table(_with_their_units(list(map(read_title, texts)), preamble), data)


def _without_its_end(row: Row) -> Row:
    """A comment after the cells, and empty cells at the end."""
    cells = row.cells[:1] + list(takewhile(lambda cell: not REMARK.fullmatch(cell), row.cells[1:]))
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return Row(row.line, cells)


def _is_data(row: Row) -> bool:
    """A line of parameters, such as U/J,7.4,n,0.82, has a word before each of its numbers."""
    cells = [cell for cell in row.cells if cell.lower() not in MISSING]
    are_numbers = [is_number(cell.rstrip("% ")) for cell in cells]
    has_two_in_a_row = any(first and second for first, second in pairwise(are_numbers))
    return not is_comment(row) and (has_two_in_a_row or 2 * sum(are_numbers) > len(cells) > 1)


def _width(row: Row) -> int:
    """Up to its last number. A remark may follow."""
    return max((place + 1 for place, cell in enumerate(row.cells) if is_number(cell.rstrip("% "))), default=0)


def _heading(lines: list[str], rows: list[Row]) -> int:
    """The line of the titles, or 0. It is the last to name the columns before the data begin, and may be a comment."""
    heading = 0
    for row in rows[:LONGEST_PREAMBLE]:
        if _is_data(row):
            if heading:
                break
        elif any(map(has_the_required, _readings(lines[row.line - 1], None))):
            heading = row.line
    return heading


def _readings(line: str, separator: str | None) -> list[list[str]]:
    """The ways to cut a line into titles, the likeliest first. They need not be parted as the numbers are."""
    line = re.sub(r"^\s*(#+|%+)\s*(columns?:)?", "", line[:LONGEST_HEADING], flags=re.I)
    marks = [mark for mark in dict.fromkeys([separator, "\t", ";", ","]) if mark and mark in line]
    readings = [row.cells for mark in marks for row in split_rows([line], mark)]
    return readings + [[word.replace(JOINT, " ") for word in words] for words in _spaced_readings(line.strip())]


def _spaced_readings(line: str) -> Iterator[list[str]]:
    """Each takes more of the spaces to lie within a title."""
    line = re.sub(r'"[^"]*"', lambda quoted: quoted[0].strip('"').replace(" ", JOINT), line)
    line = re.sub(UNIT, lambda unit: re.sub(r"\s+", JOINT, unit[0]), line)
    yield re.split(r"\s{2,}", line)
    yield line.split()
    for pattern in COMPOUNDS:
        line = re.sub(pattern, rf"\1{JOINT}", line, flags=re.I)
        yield line.split()


def _titles(line: str, separator: str | None, width: int) -> list[str]:
    """Those of a reading that has one for each cell, if there is such a reading."""
    readings = [texts for texts in _readings(line, separator) if has_the_required(texts)]
    if separator is not None and separator in line:
        return readings[0]
    return next((texts for texts in readings if len(texts) == width), readings[-1])


def _is_numbered(rows: list[Row]) -> bool:
    """R and pandas write the number of a row before it, without a title."""
    return any([row.cells[0] for row in rows] == list(map(str, range(first, first + len(rows)))) for first in (0, 1))


def _with_their_units(titles: list[Title], below: list[Row]) -> list[Title]:
    """Some programs write the units in a row of their own."""
    units = [cell.strip("()[]-") for row in below[:1] for cell in row.cells]
    is_a_remark = len(units) == 1 and not is_laboratory_unit(units[0])
    if is_a_remark or any(map(is_number, units)) or len(units) > len(titles):
        return titles
    units += [""] * len(titles)
    pairs = zip(titles, units, strict=False)
    return [read_title(f"{title.text} ({unit})") if unit and not title.unit else title for title, unit in pairs]


def _check_widths(rows: list[Row], texts: list[str], separator: str | None, source: object) -> None:
    """A row may end early, unless spaces part the cells. Then no one could tell which cell is missing."""
    while not texts[-1]:
        texts = texts[:-1]
    may_lack_one = read_title(texts[-1]).quantity == "error" and any(_width(row) == len(texts) for row in rows)
    for row in rows:
        is_too_long = _width(row) > len(texts)
        is_too_short = separator is None and len(row.cells) < len(texts) - may_lack_one
        if is_too_long or is_too_short:
            raise InputError(
                f"line {row.line} of {source} has {len(row.cells)} cells for the {len(texts)} titles "
                f"{', '.join(texts)[:200]}. {_advice(separator, is_too_long)}"
            )


def _check_untitled(rows: list[Row], preamble: list[Row], separator: str | None, source: object) -> None:
    titled = [row for row in preamble if sum(not is_number(cell) for cell in filter(None, row.cells)) >= len(REQUIRED)]
    if titled:
        raise InputError(
            f"{source} needs columns named time, wavelength and amplitude, and may have error and temperature; "
            f"line {titled[-1].line} has {', '.join(filter(None, titled[-1].cells))[:200]}."
        )
    has_only_whole_numbers = not any(mark in cell for row in rows for cell in row.cells for mark in ".,")
    if separator == "," and has_only_whole_numbers and max(map(_width, rows), default=0) > len(REQUIRED):
        raise InputError(f"{source} has no titles, and only whole numbers. {_advice(separator, is_too_long=True)}")


def _advice(separator: str | None, is_too_long: bool) -> str:
    if separator == "," and is_too_long:
        return (
            "If it has decimal commas, save it with semicolons between the cells. Otherwise give each column a title."
        )
    if separator is None:
        return "Give each column a title of one word, and write nan for a missing cell."
    return "Give each column a title."
