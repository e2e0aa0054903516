"""Compiled kernels on disk, in a folder named by a digest of the sources that they were made from.

Numba's own cache watches only a kernel's own file, and writes its index before its data, so it can serve old
machine code. Here an entry is one file that appears whole or not at all, and any failure only means compiling.
"""

import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

RELATIVE_IMPORT = re.compile(r"^\s*from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.M)
# Set this variable to 1 to compile the kernels without explicit vectors; see lanes.py.
PLAIN_VARIABLE = "OQCET_PLAIN_KERNELS"
COMPILER_SETTING = re.compile(rf"{PLAIN_VARIABLE}|NUMBA_(?!CACHE_DIR|.*THREAD).*")

# Each is called before a kernel is compiled.
listeners: list[Callable[[], None]] = []


def _sources(path: Path, found: dict[Path, bytes]) -> dict[Path, bytes]:
    """A file and all that it imports from its own package, however indirectly."""
    if path not in found and path.is_file():
        found[path] = path.read_bytes()
        for dots, module, names in RELATIVE_IMPORT.findall(found[path].decode()):
            base = path.parents[len(dots) - 1].joinpath(*module.split("."))
            for target in (base, *(base / name for name in re.findall(r"\w+", names))):
                _sources(target.with_suffix(".py"), found)
    return found


@cache
def _folder_name(path: Path) -> str:
    settings = sorted(item for item in os.environ.items() if COMPILER_SETTING.fullmatch(item[0]))
    tools = f"{sys.version} {numba.__version__} {settings}".encode()
    return f"{path.stem}-{hashlib.sha256(b''.join([tools, *_sources(path, {}).values()])).hexdigest()[:16]}"


def places() -> list[Path]:
    """Where the cache may lie, in the order of preference."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "oqcet")]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [Path(__file__).parent / "__pycache__/kernels", Path(home, "oqcet")]


def store(name: str, data: bytes) -> Path | None:
    """Write an entry to the first place that takes it."""
    for path in (place / name for place in places()):
        unfinished = path.with_name(f".{uuid.uuid4().hex}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            unfinished.write_bytes(hashlib.sha256(data).digest() + data)
            return unfinished.replace(path)
        except OSError:
            with suppress(OSError):
                unfinished.unlink()
    return None


class KernelCache(NullCache):
    """Takes the place of a numba dispatcher's cache."""

    def __init__(self, source: Path, name: str) -> None:
        self.prefix = f"{_folder_name(source)}/{name}"

    def _entry(self, signature: Any, codegen: Any) -> str:
        """Nodes with different processors may share the folder."""
        return f"{self.prefix}-{hashlib.sha256(f'{signature} {codegen.magic_tuple()}'.encode()).hexdigest()[:16]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own cache would load its whole compiler here. Kernels that cannot allocate need none of it to run.
        rtsys.initialize(context)
        for place in places():
            with suppress(OSError):
                data = (place / self._entry(signature, context.codegen())).read_bytes()
                if data[:32] == hashlib.sha256(data[32:]).digest():
                    return CompileResult._rebuild(context, *pickle.loads(data[32:]))
        for listener in listeners:
            listener()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # addresses of this process mean nothing to the next
            store(self._entry(signature, result.codegen), dumps(result._reduce()))
