"""Checkpoints: the whole state and the samples so far, in global order, with a checksum for each row."""

import json
import zlib
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from ..arrays import Array
from ..config.rules import RUN_KEYS, check_unchanged
from ..errors import InputError, StorageError
from ..evolution.series import Series
from ..lattice.stencil import pad
from ..parallel.world import on_root, together
from ..report import Reporter
from .files import add, reading, stamp, stored_config, writing
from .folder import checkpoint_path, checkpoints, remove
from .writers import Rows, runs, write_distributed

GENERATIONS = 2


def _contents(series: Series) -> list[Rows]:
    """Each `fetch` gives a view of the live state, so this one list serves for saving and for restoring."""
    system = series.system
    layout, rank = system.layout, system.comm.rank
    sites, clusters, counts = layout.sites(rank), layout.clusters(rank), np.diff(layout.tiling.first)

    def rows(name: str, values: Array, total: int, numbers: Array, *axes: str) -> Rows:
        return Rows(name, (int(total), *values.shape[1:]), axes, numbers, values.__getitem__)

    listed = [rows("samples", series.rows, series.count, series.numbers[: series.held], "sample", "sample_entry")]
    for group, trajectory in zip(("plus", "minus"), system.trajectories, strict=False):
        now, total = trajectory.now, len(layout.site_owner)
        listed += [
            rows(f"{group}/X", now.X[..., 1:-1], total, sites, "site", "dx", "part", "dy"),
            rows(f"{group}/pairs", now.pairs, total, sites, "site", "pair_entry"),
            rows(f"{group}/last_K", trajectory.last_K, total, sites, "site", "offset", "direction", "part"),
        ]
        for f, (rho, rates) in enumerate(zip(now.rho, trajectory.rates, strict=True)):
            listed.append(rows(f"{group}/rho_{f}", rho, counts[f], clusters[f], f"cluster_{f}", f"rho_entry_{f}"))
            listed.append(rows(f"{group}/rates_{f}", rates, counts[f], clusters[f], f"cluster_{f}", f"rate_{f}"))
    return listed


def _checksums(values: Array) -> list[int]:
    return [zlib.crc32(row) for row in values]


def _with_checksums(rows: Rows) -> list[Rows]:
    """The dataset, and after it the checksums, which are taken as its slabs go out."""
    sums = np.zeros(len(rows.numbers), np.uint32)

    def fetch(slab: slice) -> Array:
        values = rows.values(slab)
        sums[slab] = _checksums(values)
        return values

    checks = Rows(f"crc32/{rows.name}", rows.shape[:1], rows.axes[:1], rows.numbers, sums.__getitem__, np.uint32)
    return [replace(rows, fetch=fetch), checks]


def _header_checksum(file: h5py.File) -> int:
    return zlib.crc32(f"{file.attrs['config']} {file.attrs['step']} {file.attrs['identity']}".encode())


def checkpoint_bytes(series: Series) -> int:
    return sum(rows.shape[0] * rows.row_bytes for rows in _contents(series))


def write_checkpoint(folder: Path, writer: str, series: Series, identity: dict[str, str]) -> Path:
    """`identity` holds digests of what the state depends on beyond the configuration."""
    system = series.system
    path = checkpoint_path(folder, system.step)

    def header(file: h5py.File) -> None:
        stamp(file, "checkpoint", system.config, system.comm.size)
        file.attrs.update(step=system.step, identity=json.dumps(identity))
        file.attrs["crc32"] = _header_checksum(file)
        add(file, "position", series.cell.site_positions, "site", "axis")

    datasets = [part for rows in _contents(series) for part in _with_checksums(rows)]
    write_distributed(system.comm, writer, path, header, datasets)
    on_root(system.comm, lambda: remove(checkpoints(folder)[GENERATIONS:]))
    return path


def _read_header(path: Path, series: Series, identity: dict[str, str]) -> int:
    config = series.system.config
    with reading(path, "checkpoint") as file:
        if file.attrs["crc32"] != _header_checksum(file):
            raise ValueError("the checksum of its header is wrong")
        stored, step, known = stored_config(file), int(file.attrs["step"]), json.loads(file.attrs["identity"])
    check_unchanged(config, stored, RUN_KEYS, path)
    for name, digest in identity.items():
        if known[name] != digest:
            raise InputError(f"cannot resume from {path}: it was made with other {name}.")
    if step > config.time.steps:
        raise InputError(
            f"time.end must be at least {step * config.time.step:g}, which {path} has reached; got {config.time.end:g}."
        )
    return step


def _read_rows(path: Path, series: Series) -> None:
    with reading(path, "checkpoint") as file:
        for rows in _contents(series):
            dataset, sums = file[rows.name], file[f"crc32/{rows.name}"]
            if dataset.shape != rows.shape:
                raise ValueError(f"/{rows.name} has the shape {dataset.shape}, not {rows.shape}")
            for slab in rows.slabs():
                for place, run in runs(rows.numbers[slab]):
                    values = dataset[run]
                    if _checksums(values) != sums[run].tolist():
                        raise ValueError(f"a checksum of /{rows.name} is wrong")
                    rows.fetch(slab)[place] = values


def _read(path: Path, series: Series, identity: dict[str, str]) -> None:
    system = series.system
    system.step = on_root(system.comm, lambda: _read_header(path, series, identity))
    series.count = system.step // system.config.time.stride + 1
    together(system.comm, lambda: _read_rows(path, series))
    for trajectory in system.trajectories:
        pad(trajectory.now.X)


def _set_aside(paths: list[Path]) -> None:
    for path in paths:
        with writing(path):
            path.replace(path.with_name(f"damaged-{path.name}"))


def restore(folder: Path, series: Series, identity: dict[str, str], report: Reporter) -> Path | None:
    """Load the newest sound checkpoint, and return it; None if there is none at all."""
    comm, problems = series.system.comm, []
    paths = on_root(comm, lambda: checkpoints(folder))
    for path in paths:
        try:
            _read(path, series, identity)
            break
        except StorageError as problem:
            problems.append(str(problem))
    if not paths:
        return None
    if len(problems) == len(paths):
        raise StorageError(f"no checkpoint can be resumed. {' '.join(problems)} Start again with --overwrite.")
    if problems:
        report.warn(f"{' '.join(problems)} FALLING BACK to the older {path.name}; the damaged file is set aside.")
        on_root(comm, lambda: _set_aside(paths[: len(problems)]))
    return path
