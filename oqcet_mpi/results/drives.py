"""Several driven runs together: finding them, telling them apart, and the tables that are made of them."""

import json
import os
from collections.abc import Callable, Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..basics.errors import InputError, some_of
from ..config.identity import DRIVE_KEYS, defining_values
from ..storage import folder as names
from ..storage.manifest import member_folders
from ..storage.tables import write_csv
from ..values.choices import DRIVEN_CURVES, DRIVEN_SHAPES
from ..values.drive import DrivenModel
from ..values.driven_fields import COMPARED
from .collection import Warn
from .drive import DriveResult
from .profiles import decay_time

Frames = Callable[[str], Iterable[Array]]  # a field, one sample after the other


class Run(NamedTuple):
    """A result with its `label`, and its `values` of the keys in which it differs from the others."""

    label: str
    result: DriveResult
    values: dict[str, Any]


def _listed(sources: Any) -> list[Any]:
    return list(sources) if isinstance(sources, Sequence) and not isinstance(sources, str) else [sources]


def _folders(source: Any) -> list[Path]:
    """The folder of a source, or those of the members of its sweep."""
    path = Path(source) if isinstance(source, str | PathLike) else source.folder
    path = path.parent if path.name == names.DRIVE else path
    return [path] if (path / names.DRIVE).exists() else member_folders(path) or [path]


def are_driven(sources: Any) -> bool:
    """Whether any of these results, folders or sweeps holds a driven lattice."""
    return any((folder / names.DRIVE).exists() for source in _listed(sources) for folder in _folders(source))


def gather_runs(sources: Any, labels: Sequence[str] | None, warn: Warn) -> list[Run]:
    """A sweep stands for those of its members that have samples."""
    results = []
    for source in _listed(sources):
        found = [source] if isinstance(source, DriveResult) else list(map(DriveResult, _folders(source)))
        ready = [result for result in found if (result.folder / names.DRIVE).exists() and len(result.time)]
        if not ready:
            raise InputError(f"{source} holds no samples of a driven lattice. Name the folders of one kind of result.")
        if missing := [result.folder.name for result in found if result not in ready]:
            warn(f"{len(missing)} members of {source} are left out, with no result yet: {some_of(missing, '; ')}")
        results += ready
    for result in results:
        if result.status != "complete":
            warn(f"the run in {result.folder} is {result.status}, and has reached t = {result.time[-1]:g}.")
    if labels is not None and len(labels) != len(results):
        raise InputError(f"give one label for each of the {len(results)} results; got {len(labels)}.")
    values = _differing_values(results)
    return list(map(Run, labels or _labels(results, values), results, values))


def _differing_values(results: list[DriveResult]) -> list[dict[str, Any]]:
    """A key that only repeats the model's is left out. A size counts by its Lx, if only that differs."""
    texts = [defining_values(result.config, DRIVE_KEYS) for result in results]
    columns: dict[str, list[Any]] = {}
    for key in dict.fromkeys(key for own in texts for key in own):
        column = [own.get(key, "null") for own in texts]
        repeated = [own.get(f"model.{key.partition('.')[2]}") for own in texts]
        if len(set(column)) > 1 and (key.startswith("model.") or column != repeated):
            columns[key] = [text if text == "a file" else json.loads(text) for text in column]
    if (sizes := columns.get("model.size")) and (len({y for _, y in sizes}) == 1 or all(x == y for x, y in sizes)):
        columns["model.size"] = [x for x, _ in sizes]
    return [{key: column[k] for key, column in columns.items()} for k in range(len(results))]


def _labels(results: list[DriveResult], values: list[dict[str, Any]]) -> list[str]:
    def shown(value: Any) -> str:
        return f"{value:g}" if isinstance(value, float) else str(value)

    labels = [", ".join(f"{key.partition('.')[2]} = {shown(value)}" for key, value in own.items()) for own in values]
    if len(set(labels)) == len(labels) and max(map(len, labels)) < 50:
        return labels
    folders = [result.folder.resolve() for result in results]
    return [str(folder.relative_to(os.path.commonpath([each.parent for each in folders]))) for folder in folders]


def final_values(result: DriveResult, q: Sequence[float] | None) -> dict[str, float]:
    """Each curve at the last sample, and the decay time of the wave."""
    curves = result.curves(q)
    last = {name: float(values[-1]) for name, values in curves.items()}
    return last | {"decay_time": decay_time(result.time, curves["wave_modulus"])}


def by_accuracy(runs: list[Run]) -> list[Run]:
    """The most accurate shape first. Refuses runs that cannot be compared site by site."""
    first = runs[0].result
    alike = all(
        run.result.config.model.size == first.config.model.size and np.array_equal(run.result.time, first.time)
        for run in runs
    )
    if len(runs) < 2 or not alike:
        raise InputError("a comparison needs two or more results with the same lattice and the same samples.")
    return sorted(runs, key=lambda run: DRIVEN_SHAPES.index(run.result.config.clusters.shape))


class Gap(NamedTuple):
    """The root mean square and the largest difference over the sites, at each sample."""

    rms: Array
    largest: Array

    @property
    def overall(self) -> tuple[float, float]:
        """The same two over all samples."""
        return float(np.sqrt((self.rms**2).mean())), float(self.largest.max())


def _inside(field: str, model: DrivenModel) -> tuple[slice, ...]:
    """The sites of a field, or its bonds without those that an edge cuts off."""
    return tuple(
        slice(side - 1 if field.endswith(f"_{axis}") and (not periodic or side == 1) else side)
        for axis, side, periodic in zip("xy", model.size, model.periodic, strict=True)
    )


def gaps(ours: Frames, theirs: Frames, model: DrivenModel) -> dict[str, Gap]:
    """For each of the COMPARED quantities."""
    found = {}
    for quantity, fields in COMPARED.items():
        by_field = [zip(ours(name), theirs(name), strict=True) for name in fields]
        rms, largest = [], []
        for sample in zip(*by_field, strict=True):
            parts = [
                (one - other)[_inside(name, model)].ravel() for name, (one, other) in zip(fields, sample, strict=True)
            ]
            differences = np.concatenate(parts)
            rms.append(np.sqrt((differences**2).sum() / max(differences.size, 1)))
            largest.append(abs(differences).max(initial=0))
        found[quantity] = Gap(np.array(rms), np.array(largest))
    return found


def comparison_rows(runs: list[Run]) -> list[dict[str, Any]]:
    """The gaps of each run to the most accurate, over all samples."""
    reference, *others = by_accuracy(runs)
    rows = []
    for run in others:
        row: dict[str, Any] = {"label": run.label, "against": reference.label}
        for quantity, gap in gaps(run.result.frames, reference.result.frames, run.result.config.model).items():
            row[f"{quantity}_rms"], row[f"{quantity}_worst"] = gap.overall
        rows.append(row)
    return rows


def _rows(runs: list[Run], curve: str, q: Sequence[float] | None) -> list[dict[str, Any]]:
    if curve == "comparison":
        return comparison_rows(runs)
    rows = []
    for label, result, values in runs:
        swept = {key: str(value) if isinstance(value, list) else value for key, value in values.items()}
        if curve == "trend":
            rows.append({"label": label} | final_values(result, q) | swept)
        else:
            curves = {"time": result.time} | result.curves(q)
            for sample in zip(*(each.tolist() for each in curves.values()), strict=True):
                rows.append({"label": label} | dict(zip(curves, sample, strict=True)) | swept)
    return rows


def write_driven_table(runs: list[Run], curve: str, path: Path, q: Sequence[float] | None = None) -> int:
    """Returns the number of rows."""
    if curve not in DRIVEN_CURVES:
        raise InputError(f"for a driven lattice, curve must be one of {', '.join(DRIVEN_CURVES)}; got {curve!r}.")
    rows = _rows(runs, curve, q)
    write_csv(path, list(rows[0]), [list(row.values()) for row in rows])
    return len(rows)


def one_wave(q: Sequence[Sequence[float]] | None) -> Sequence[float] | None:
    if q is not None and np.size(q) != 2:
        raise InputError(f"a driven lattice's curves have one wave, [mx, my]; got {np.asarray(q).tolist()}.")
    return None if q is None else np.ravel(q).tolist()
