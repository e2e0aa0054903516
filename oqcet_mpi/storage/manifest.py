"""sweep.json: the members of a sweep, each with its folder, its values and how it ended."""

import json
from pathlib import Path
from typing import Any

from ..version import FORMAT_VERSION, VERSION
from .files import Damaged, write_bytes

MANIFEST = "sweep.json"


def save_manifest(folder: Path, members: list[dict[str, Any]]) -> None:
    content = {"kind": "sweep", "format_version": FORMAT_VERSION, "code_version": VERSION, "members": members}
    write_bytes(folder / MANIFEST, json.dumps(content, indent=1, default=str).encode())


def load_manifest(folder: Path) -> dict[str, Any] | None:
    """The values of each member by the name of its folder; None if the folder holds no sweep."""
    if not (path := folder / MANIFEST).is_file():
        return None
    try:
        return {str(member["folder"]): member["values"] for member in json.loads(path.read_bytes())["members"]}
    except (OSError, ValueError, KeyError, TypeError) as problem:
        raise Damaged(f"{path} is damaged or unreadable: {problem}. oqcet sweep --resume writes it anew.") from None


def sweep_above(folder: Path) -> Path | None:
    """The folder of the sweep in which this one lies, if there is any."""
    parent = folder.resolve().parent
    return parent if (parent / MANIFEST).exists() else None


def member_folders(folder: Path) -> list[Path] | None:
    members = load_manifest(folder)
    return None if members is None else [folder / name for name in members]
