"""The members that a sweep's folder has from earlier lists of values. On one rank."""

import shutil
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..basics.errors import OqcetError, some_of
from ..config.grid import Member
from ..config.identity import DIRECT_KEYS, DRIVE_KEYS, RUN_KEYS, defining_values
from ..config.sections import OF_A_RESPONSE, Config
from ..results.drive import DriveResult
from ..results.result import opened
from ..storage import folder as names
from ..storage import lock
from ..storage.analyses import analyses
from ..storage.files import Damaged
from ..storage.manifest import load_manifest
from ..values.drive import DriveConfig
from .members import SweepItem
from .working import LOG

DECIDING_KEYS = {"run": RUN_KEYS, "direct": DIRECT_KEYS, "drive": DRIVE_KEYS}
Listed = dict[str, dict[str, Any]]  # the swept values of each member, by the name of its folder


def earlier_members(path: Path) -> Listed:
    with suppress(Damaged, OSError):
        return load_manifest(path) or {}
    return {}


def kept_members(path: Path, members: list[Member], items: list[SweepItem]) -> tuple[Listed, list[str]]:
    """The finished members that the lists no longer name, and a warning of those that are of another model."""
    current = {member.name for member in members}
    repeated = {repr(defining_values(item.config, DECIDING_KEYS[item.kind])) for item in items}
    swept_now = {key for member in members for key in member.values}
    kept, foreign = {}, {}
    for name, values in earlier_members(path).items():
        result = None if name in current else _finished(path / name)
        if result is None or repr(result.settings) in repeated:
            continue
        if keys := _other_model(result.config, items[0].config, swept_now | values.keys()):
            foreign[name] = keys
        else:
            kept[name] = values
    if not foreign:
        return kept, []
    keys = sorted({key for own in foreign.values() for key in own})
    return kept, [
        f"these earlier members have another {' and '.join(keys)}, and are no longer part of the sweep: "
        f"{some_of(list(foreign), '; ')}. Their folders stay. To have both, sweep over that key too."
    ]


class Finished(NamedTuple):
    config: Config | DriveConfig
    settings: dict[str, str]


def _finished(folder: Path) -> Finished | None:
    """The folder's result if it is complete. Asking for its `config` reads the file, and so finds any damage."""
    with suppress(OqcetError):
        if (folder / names.DRIVE).exists():
            config, status = (driven := DriveResult(folder)).config, driven.status
            return Finished(config, defining_values(config, DRIVE_KEYS)) if status == "complete" else None
        if (result := opened(folder)).origin.status == "complete":
            return Finished(result.config, result.origin.settings)
    return None


def _other_model(then: Config | DriveConfig, now: Config, swept: Collection[str]) -> list[str]:
    """The keys of the model that differ although no list has varied them. The lattice's size may."""
    free = {"model.size", *swept, *(other for key in swept for other in OF_A_RESPONSE.replaced_by(key))}
    old, new = (defining_values(config, ("model.",)) for config in (then, now))
    return [key for key in old | new if key not in free and old.get(key) != new.get(key)]


def clear(path: Path, folders: list[Path]) -> None:
    """Remove all that sweeps have written there. Each of their items has a log, and a value in its folder's name."""
    names.remove(names.kernels(path) + analyses(path))
    logged = [log.parent for log in path.glob(f"*=*/{LOG}")]
    listed = [path / name for name in earlier_members(path) if (path / name).parent == path and name != ".."]
    for folder in filter(Path.is_dir, dict.fromkeys([*folders, *listed, *logged])):
        with names.claimed(folder):
            names.remove([*names.outputs(folder), *analyses(folder), folder / LOG])
        if folder not in folders and [path.name for path in folder.iterdir()] == [lock.NAME]:
            shutil.rmtree(folder, ignore_errors=True)
