"""sweep.json: the members of a sweep, each with its folder, its values and how it ended."""

import json
from pathlib import Path
from typing import Any

from ..errors import StorageError
from ..version import FORMAT_VERSION, VERSION
from .files import write_bytes

MANIFEST = "sweep.json"


def save_manifest(folder: Path, members: list[dict[str, Any]]) -> None:
    content = {"kind": "sweep", "format_version": FORMAT_VERSION, "code_version": VERSION, "members": members}
    write_bytes(folder / MANIFEST, json.dumps(content, indent=1, default=str).encode())


def member_folders(folder: Path) -> list[Path] | None:
    """None if the folder holds no sweep."""
    if not (path := folder / MANIFEST).is_file():
        return None
    try:
        return [folder / member["folder"] for member in json.loads(path.read_bytes())["members"]]
    except (OSError, ValueError, KeyError, TypeError) as problem:
        raise StorageError(
            f"{path} is damaged or unreadable: {problem}. oqcet sweep --resume writes it anew."
        ) from None
