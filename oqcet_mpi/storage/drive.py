"""drive.h5, and what it shares with a driven run's checkpoints. It is written anew each time, as response.h5 is."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from ..basics.arrays import Array
from ..basics.digest import digest
from ..config.drive import stored_drive_config
from ..config.identity import DRIVE_KEYS, check_unchanged, refusal
from ..values.drive import DEFAULT_PRECISION, DriveConfig
from .files import Stamp, add, add_axis, reading, stored_document

TABLES = "tables"  # the group with a copy of each table that the input takes from a file


class Beginning(NamedTuple):
    """What was settled when a run began, and holds for all of it. `mu` is NaN without a thermal start."""

    reach: float
    mu: float = np.nan
    precision: str = DEFAULT_PRECISION


def file_tables(config: DriveConfig) -> dict[str, Array]:
    return {each.key: each.table for each in config.site_formulas if each.path and each.table is not None}


def table_digests(config: DriveConfig) -> dict[str, str]:
    return {f"numbers in the table of {key}": digest(table) for key, table in file_tables(config).items()}


def write_input(file: h5py.File, config: DriveConfig, beginning: Beginning) -> None:
    """All that a later job needs to know of the input, beside the stamp."""
    file.attrs.update(beginning._asdict())
    for name, length in zip("xy", config.model.size, strict=True):
        add_axis(file, name, np.arange(length))
    for key, table in file_tables(config).items():
        add(file, f"{TABLES}/{key}", table, "x", "y")


def read_input(file: h5py.File) -> tuple[DriveConfig, Beginning]:
    """The configuration with its tables."""
    tables = {key: dataset[()] for key, dataset in file.get(TABLES, {}).items()}
    config = stored_document(file, stored_drive_config).with_tables(tables)
    precision = file.attrs.get("precision", "double")  # format 5 has no other
    return config, Beginning(float(file.attrs["reach"]), float(file.attrs["mu"]), precision)


def write_drive_header(
    stamp: Stamp[DriveConfig], beginning: Beginning, count: int, notes: dict[str, Any], file: h5py.File
) -> None:
    """For so many samples. The `notes` become attributes; docs/files.md lists them."""
    stamp.apply(file, "drive")
    file.attrs.update({name: json.dumps(note) if isinstance(note, list) else note for name, note in notes.items()})
    add_axis(file, "time", np.arange(count) * stamp.config.time.sample_every)
    write_input(file, stamp.config, beginning)


def check_same_drive(config: DriveConfig, stored: DriveConfig, path: Path) -> None:
    """Refuse to continue stored work with other physics."""
    check_unchanged(config, stored, DRIVE_KEYS, path)
    known = table_digests(stored)
    for name, found in table_digests(config).items():
        if known.get(name) != found:
            raise refusal(path, f"it was made with other {name}", equilibrium_serves=False)


class StoredDrive(NamedTuple):
    config: DriveConfig
    beginning: Beginning
    samples: int
    status: str
    warnings: tuple[str, ...]


def read_drive(path: Path) -> StoredDrive:
    """All of drive.h5 but its samples."""
    with reading(path, "drive") as file:
        warnings = tuple(json.loads(file.attrs["warnings"]))
        return StoredDrive(*read_input(file), len(file["time"]), file.attrs["status"], warnings)
