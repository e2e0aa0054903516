"""The tables and figures that commands derive from results."""

import re
from contextlib import suppress
from pathlib import Path

from ..values.channel_table import ALL_KINDS, CURVES
from ..values.choices import DRIVEN_CURVES, DRIVEN_KINDS, TRANSPORT_FIGURES

FIGURE = re.compile(rf"({'|'.join([*ALL_KINDS, *TRANSPORT_FIGURES, *DRIVEN_KINDS])})(-\d+)?\.(png|pdf|svg|gif)")
TABLE = re.compile(rf"({'|'.join([*CURVES, *DRIVEN_CURVES])}|transport|release)\.csv")
FIRST_COLUMN = b"label,"  # of each of our tables; a user's measurements may have the same name


def analyses(folder: Path) -> list[Path]:
    """Those that a folder holds under the names which the commands give them by default."""
    paths = sorted(folder.glob("*.*"))
    return [path for path in paths if FIGURE.fullmatch(path.name) or (TABLE.fullmatch(path.name) and _is_ours(path))]


def _is_ours(table: Path) -> bool:
    with suppress(OSError), open(table, "rb") as file:
        return file.read(len(FIRST_COLUMN)) == FIRST_COLUMN
    return False
