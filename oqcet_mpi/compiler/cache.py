"""Compiled loops on disk, in a folder named by a digest of the sources that they were made from.

Numba's own cache watches only a compiled loop's own file, and writes its index before its data, so it can serve old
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
from functools import lru_cache
from pathlib import Path
from typing import Any

import numba

RELATIVE_IMPORT = re.compile(r"^\s*from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.M)
# Set this variable to 1 to compile the compiled loops without explicit vectors; see lanes.py.
PLAIN_VARIABLE = "OQCET_PLAIN_KERNELS"
COMPILER_SETTING = re.compile(rf"{PLAIN_VARIABLE}|NUMBA_(?!CACHE_DIR|.*THREAD).*")

# Each is called before a compiled loop is compiled.
listeners: list[Callable[[], None]] = []


@lru_cache(256)
def _files_in(folder: Path) -> frozenset[str]:
    """One listing takes the place of many questions to a file system that a thousand ranks may share."""
    return frozenset(os.listdir(folder))


@lru_cache(256)
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """A file, and those that it imports from its own package."""
    text = path.read_bytes()
    imported = []
    for dots, module, names in RELATIVE_IMPORT.findall(text.decode()):
        base = path.parents[len(dots) - 1].joinpath(*module.split("."))
        if module and f"{base.name}.py" in _files_in(base.parent):
            imported.append(base.with_suffix(".py"))
        else:
            imported += [base / f"{name}.py" for name in re.findall(r"\w+", names) if f"{name}.py" in _files_in(base)]
    return text, imported


def _sources(path: Path, found: dict[Path, bytes]) -> dict[Path, bytes]:
    """A file and all that it imports from its own package, however indirectly."""
    if path not in found:
        found[path], imported = _read(path)
        for other in imported:
            _sources(other, found)
    return found


@lru_cache(256)
def _folder_name(path: Path) -> str:
    settings = sorted(item for item in os.environ.items() if COMPILER_SETTING.fullmatch(item[0]))
    tools = f"{sys.version} {numba.__version__} {settings}".encode()
    return f"{path.stem}-{hashlib.sha256(b''.join([tools, *_sources(path, {}).values()])).hexdigest()[:16]}"


def places() -> list[Path]:
    """Where the cache may lie, in the order of preference."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "oqcet")]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [Path(__file__).parents[1] / "__pycache__/loops", Path(home, "oqcet")]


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


class LoopCache:
    """Loads and saves through numba's private interfaces, so any error in them only means compiling."""

    def __init__(self, source: Path, name: str) -> None:
        self.prefix = f"{_folder_name(source)}/{name}"

    def _entry(self, signature: Any, codegen: Any) -> str:
        """Nodes with different processors may share the folder."""
        return f"{self.prefix}-{hashlib.sha256(f'{signature} {codegen.magic_tuple()}'.encode()).hexdigest()[:16]}"

    def _load(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys

        # Numba's own cache would load its whole compiler here. Loops that cannot allocate need none of it to run.
        rtsys.initialize(context)
        for place in places():
            with suppress(OSError):
                data = (place / self._entry(signature, context.codegen())).read_bytes()
                if data[:32] == hashlib.sha256(data[32:]).digest():
                    return CompileResult._rebuild(context, *pickle.loads(data[32:]))
        return None

    def load_overload(self, *arguments: Any, **options: Any) -> Any:
        with suppress(Exception):
            if (result := self._load(*arguments, **options)) is not None:
                return result
        for listener in listeners:
            listener()
        return None

    def save_overload(self, *arguments: Any, **_: Any) -> None:
        with suppress(Exception):
            from numba.core.serialize import dumps

            signature, result = arguments
            if not result.library.has_dynamic_globals:  # addresses of this process mean nothing to the next
                store(self._entry(signature, result.codegen), dumps(result._reduce()))


def make_cache(source: Path, name: str) -> Any:
    """What takes the place of a dispatcher's cache. Whatever else numba asks of it is answered as for no cache."""
    from numba.core.caching import NullCache

    return type("Cache", (LoopCache, NullCache), {})(source, name)
