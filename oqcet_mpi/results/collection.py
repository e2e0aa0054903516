"""Several results together: finding them, telling them apart, and choosing wave vectors to show."""

import os
import warnings
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ..basics.arrays import Array
from ..basics.errors import InputError, some_of
from ..config.identity import defining_values
from ..config.sections import channel_of
from ..spectra.spectrum import Spectrum
from ..storage import folder as names
from ..storage.manifest import member_folders
from .drive import DriveResult
from .result import Result, has_result, opened
from .series import phrase, shown_values
from .stored import StoredResult, Waves, Window

Source: TypeAlias = Result | DriveResult | str | PathLike[str]
Sources: TypeAlias = Source | Sequence[Source]
Labelled: TypeAlias = tuple[str, StoredResult]
Warn: TypeAlias = Callable[[str], object]

WAVELENGTHS = (32, 16, 8)
UNLABELLED = ("probe.q", "probe.antisymmetrize", "equilibrium.X")


def gather(
    sources: Sources, labels: Sequence[str] | None = None, hopping: bool = False, warn: Warn = warnings.warn
) -> list[Labelled]:
    """Each result with a label. A sweep stands for those of its members that have a result.

    With `hopping` the labels give energies in units of J. `warn` is told of what is left out.
    """
    results = []
    if isinstance(sources, Result | DriveResult | str | PathLike):
        sources = [sources]
    for source in sources:
        is_single = isinstance(source, Result) and has_result(source)
        path = source.folder if isinstance(source, Result | DriveResult) else Path(source)
        if is_single or (members := member_folders(path)) is None:
            results.append(opened(source if isinstance(source, Result) else path))
        else:
            results += _of_sweep(path, members, warn)
    if not results:
        raise InputError("there is no result here yet.")
    if labels is not None and len(labels) != len(results):
        raise InputError(f"give one label for each of the {len(results)} results; got {len(labels)}.")
    return list(zip(labels or _labels(results, hopping), results, strict=True))


def _result_file(folder: Path) -> Path | None:
    return next(
        (path for name in (names.RESPONSE, names.SPECTRUM, names.DRIVE) if (path := folder / name).exists()), None
    )


def _of_sweep(folder: Path, members: list[Path], warn: Warn) -> list[StoredResult]:
    if own := _result_file(folder):
        warn(f"{folder} holds both a sweep and a single result. This is the sweep; for the other, name {own}.")
    files = {member: _result_file(member) for member in members}
    found = [opened(member) for member, file in files.items() if file]
    if found and (missing := [member.name for member, file in files.items() if not file]):
        listed = some_of(missing, "; ")
        warn(f"{len(missing)} of the {len(members)} members of {folder} are left out, with no result yet: {listed}")
    return found


def _labels(results: list[StoredResult], hopping: bool) -> list[str]:
    """Where the physics differs; failing that, also how the equilibrium was found; or else the folders."""
    physics = ("model.", "probe.", "clusters.")
    for prefixes in (physics, (*physics, "spectrum.eta"), (*physics, "equilibrium.", "spectrum.eta")):
        values = shown_values([result.config for result in results], prefixes, hopping)
        common = [key for key in values[0] if key not in UNLABELLED and all(key in own for own in values)]
        keys = [key for key in common if len({own[key] for own in values}) > 1]
        labels = [", ".join(phrase(key, own[key]) for key in keys) for own in values]
        if len({(label, result.config.probe.q) for label, result in zip(labels, results, strict=True)}) == len(results):
            return labels
    folders = [result.folder.resolve() for result in results]
    common_part = os.path.commonpath([folder.parent for folder in folders])
    return [str(folder.relative_to(common_part)) for folder in folders]


def physics_of(result: StoredResult, ignored: Sequence[str] = ()) -> str:
    """Equal for results that differ only in how they were probed, and in the `ignored` keys."""
    config = result.config
    sampled = config.has_lattice and bool(result.equilibrium.bins)
    # Monte Carlo bins, a file or an archive are known by their contents, however they came here.
    by_contents = sampled or config.equilibrium.path is not None
    prefixes: tuple[str, ...] = ("model.", "probe.channel", "clusters.")
    if not by_contents:
        prefixes += ("equilibrium.",)
    left_out = ["model.size", *ignored]
    if sampled:
        left_out += ["model.density", "model.mu"]
    values = {key: value for key, value in defining_values(config, prefixes).items() if key not in left_out}
    return f"{values} {result.equilibrium.origin if by_contents else ''}"


def long_waves(result: StoredResult, q: Waves) -> Array:
    """The wave vectors `q`; by default those that were asked for one by one, or else a few along an axis."""
    size = result.config.model.size
    if q is not None:
        return np.reshape(q, (-1, 2)) % size
    moving = result.q[result.q.any(1)]
    if not len(moving):
        raise InputError(f"{result.folder} holds only q = [0, 0], where there is no response.")
    if len(moving) == 1 or result.requested_q is None:
        return moving
    distances = [abs(moving - [size[0] / wavelength, 0]) @ [1, 1.5] for wavelength in WAVELENGTHS]
    return moving[np.unique(np.argmin(distances, axis=1))]


def cut_of(result: StoredResult, q: Array, at: Sequence[float] | Array | None, window: Window) -> Spectrum:
    """The spectrum `at` the frequencies that a user has chosen."""
    at = channel_of(result.config).cut if at is None else at
    if at is None:
        raise InputError("a cut needs its frequencies. Give them with --at.")
    omega = np.array(at, float)
    if not (len(omega) and np.isfinite(omega).all()):
        raise InputError(f"--at needs finite frequencies; got {omega.tolist()}.")
    return result.cut(q, window, omega)
