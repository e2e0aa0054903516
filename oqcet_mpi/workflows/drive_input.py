"""The input of a driven run, joined with its tables and with what its folder holds from before. On one rank."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..basics.arrays import Array
from ..config.drive import drive_warnings
from ..config.site_tables import checked_table, read_site_table
from ..planning.drive import DriveWorkload
from ..planning.exact import ExactWorkload
from ..storage import folder as names
from ..storage.drive import Beginning, check_same_drive, file_tables, read_drive, read_input
from ..storage.files import Damaged, reading
from ..values.drive import DriveConfig


class DriveInput(NamedTuple):
    """The `config` has its tables. The folder has so many `samples` of this same run, which had this `beginning`."""

    config: DriveConfig
    warnings: list[str]
    beginning: Beginning | None = None
    samples: int = 0
    status: str = "unfinished"


def _stored_inputs(folder: Path) -> Iterator[tuple[Path, DriveConfig, Beginning]]:
    """Those of the folder's files that are sound. A damaged one is dealt with when it is needed."""
    for path in filter(Path.exists, [*names.checkpoints(folder), folder / names.DRIVE]):
        with suppress(Damaged), reading(path, "drive" if path.name == names.DRIVE else "checkpoint") as file:
            yield path, *read_input(file)


def _with_tables(config: DriveConfig, copies: dict[str, Array]) -> tuple[DriveConfig, list[str]]:
    """Read its files. One that is gone is replaced by its copy, with a warning."""
    tables = {}
    warnings = []
    for formula in config.site_formulas:
        key, size = formula.key, config.model.size
        if formula.table is not None:
            tables[key] = checked_table(formula.table, f"the table of {key}", size)
        elif formula.path and key in copies and not Path(formula.path).exists():
            tables[key] = copies[key]
            warnings.append(f"{formula.path} is gone, so the output folder's copy of that table is used.")
        elif formula.path:
            tables[key] = read_site_table(Path(formula.path), key, size)
    return config.with_tables(tables), warnings


def with_its_tables(config: DriveConfig, resumed: Path | None = None) -> DriveConfig:
    newest = next(iter(_stored_inputs(resumed)), None) if resumed else None
    return _with_tables(config, file_tables(newest[1]) if newest else {})[0]


def resolve_drive(config: DriveConfig, resumed: Path | None = None) -> DriveInput:
    """Refuses a `resumed` folder that holds other physics."""
    stored = list(_stored_inputs(resumed)) if resumed else []
    config, warnings = _with_tables(config, file_tables(stored[0][1]) if stored else {})
    for path, earlier, _ in stored:
        check_same_drive(config, earlier, path)
    found = DriveInput(config, warnings, stored[0][2] if stored else None)
    if stored and stored[-1][0].name == names.DRIVE:
        with suppress(Damaged):
            result = read_drive(stored[-1][0])
            return found._replace(samples=result.samples, status=result.status)
    return found


def checked_workload(config: DriveConfig, beginning: Beginning | None = None) -> DriveWorkload | ExactWorkload:
    """Refuses what `oqcet drive` cannot do."""
    return ExactWorkload(config) if config.clusters.is_exact else DriveWorkload(config, beginning)


def warnings_before_driving(workload: DriveWorkload | ExactWorkload) -> list[str]:
    config, advised = workload.config, workload.schedule.advised
    warnings = drive_warnings(config)
    if config.time.step is not None and config.time.step > 1.5 * advised:
        warnings.append(
            f"time.step = {config.time.step:g} is longer than the {advised:.3g} that the fastest frequency needs, and "
            "its error grows with the fourth power. Leave it out for the default."
        )
    return warnings
