"""Checkpoints: the whole state and the samples so far, in global order, with a checksum for each row."""

import json
import zlib
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from ..basics.arrays import Array
from ..basics.errors import InputError, StorageError
from ..basics.report import Reporter
from ..config.identity import RUN_KEYS, check_unchanged, refusal
from ..evolution.series import Series
from ..parallel.rows import Rows
from ..parallel.world import on_root, together
from .files import Damaged, Stamp, add, reading, stored_config, writing
from .folder import checkpoint_path, checkpoints, remove
from .writers import runs, write_distributed

GENERATIONS = 2


def _parts(series: Series) -> list[Rows]:
    """Views of the live state, so this one list serves for saving and for restoring."""
    samples = Rows.of("samples", series.rows, series.count, series.numbers[: series.held], "sample", "sample_entry")
    return [samples, *series.system.parts()]


def _checksums(values: Array) -> list[int]:
    return [zlib.crc32(row) for row in values]


def _with_checksums(rows: Rows) -> list[Rows]:
    """The dataset, and after it the checksums, which are taken as its slabs go out."""
    sums = np.zeros(len(rows.numbers), np.uint32)

    def fetch(slab: slice) -> Array:
        values = rows.values(slab)
        sums[slab] = _checksums(values)
        return values

    checks = Rows.of(f"crc32/{rows.name}", sums, rows.shape[0], rows.numbers, rows.axes[0])
    return [replace(rows, fetch=fetch), replace(checks, dtype=np.uint32)]


def _header_checksum(file: h5py.File) -> int:
    return zlib.crc32(f"{file.attrs['config']} {file.attrs['step']} {file.attrs['identity']}".encode())


def checkpoint_bytes(series: Series) -> int:
    return sum(rows.shape[0] * rows.row_bytes for rows in _parts(series))


def _identity(stamp: Stamp, jumps: str) -> dict[str, str]:
    """Digests of what the state depends on beyond the configuration."""
    return {"jump operators": jumps, "equilibrium values": stamp.equilibrium}


def write_checkpoint(folder: Path, writer: str, series: Series, stamp: Stamp, jumps: str) -> Path:
    """`jumps` is "published", or a digest of the user's own jump operators."""
    system = series.system
    identity = _identity(stamp, jumps)
    path = checkpoint_path(folder, system.step)

    def header(file: h5py.File) -> None:
        stamp.apply(file, "checkpoint")
        file.attrs.update(step=system.step, identity=json.dumps(identity))
        file.attrs["crc32"] = _header_checksum(file)
        add(file, "position", series.cell.site_positions, "site", "axis")

    datasets = [part for rows in _parts(series) for part in _with_checksums(rows)]
    write_distributed(system.comm, writer, path, header, datasets)
    on_root(system.comm, lambda: remove(checkpoints(folder)[GENERATIONS:]))
    return path


def _read_header(path: Path, stamp: Stamp, jumps: str) -> int:
    config = stamp.config
    with reading(path, "checkpoint") as file:
        if file.attrs["crc32"] != _header_checksum(file):
            raise ValueError("the checksum of its header is wrong")
        stored = stored_config(file)
        step = int(file.attrs["step"])
        known = json.loads(file.attrs["identity"])
    check_unchanged(config, stored, RUN_KEYS, path)
    for name, digest in _identity(stamp, jumps).items():
        if known[name] != digest:
            raise refusal(path, f"it was made with other {name}")
    if step > config.time.steps:
        raise InputError(
            f"time.end must be at least {step * config.time.step:g}, which {path} has reached; got {config.time.end:g}."
        )
    return step


def _read_rows(path: Path, series: Series) -> None:
    with reading(path, "checkpoint") as file:
        for rows in _parts(series):
            dataset, sums = file[rows.name], file[f"crc32/{rows.name}"]
            if dataset.shape != rows.shape:
                raise ValueError(f"/{rows.name} has the shape {dataset.shape}, not {rows.shape}")
            for slab in rows.slabs():
                for place, run in runs(rows.numbers[slab]):
                    values = dataset[run]
                    if _checksums(values) != sums[run].tolist():
                        raise ValueError(f"a checksum of /{rows.name} is wrong")
                    rows.put(slice(slab.start + place.start, slab.start + place.stop), values)


def _read(path: Path, series: Series, stamp: Stamp, jumps: str) -> None:
    system = series.system
    system.step = on_root(system.comm, lambda: _read_header(path, stamp, jumps))
    series.count = system.step // system.problem.time.stride + 1
    together(system.comm, lambda: _read_rows(path, series))


def _set_aside(paths: list[Path]) -> None:
    for path in paths:
        with writing(path):
            path.replace(path.with_name(f"damaged-{path.name}"))


def restore(folder: Path, series: Series, stamp: Stamp, jumps: str, report: Reporter) -> Path | None:
    """Load the newest sound checkpoint, and return it; None if there is none at all."""
    comm = series.system.comm
    problems: list[str] = []
    paths = on_root(comm, lambda: checkpoints(folder))
    for path in paths:
        try:
            if problems:  # the damaged one's chains are longer than this one's, and must not show through
                series.system.clear()
            _read(path, series, stamp, jumps)
            break
        except Damaged as problem:
            problems.append(str(problem))
    if not paths:
        return None
    if len(problems) == len(paths):
        raise StorageError(
            f"no checkpoint can be resumed. {' '.join(problems)} Delete them, and --resume starts at t = 0 from the "
            "stored equilibrium; --overwrite finds that anew too."
        )
    if problems:
        report.warn(f"{' '.join(problems)} FALLING BACK to the older {path.name}; the damaged file is set aside.")
        on_root(comm, lambda: _set_aside(paths[: len(problems)]))
    return path
