"""Several results together: finding them, telling them apart, and choosing wave vectors to show."""

import os
import warnings
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ..basics.arrays import Array, Pair
from ..basics.errors import InputError, some_of
from ..config.identity import defining_values
from ..storage import folder as names
from ..storage.manifest import member_folders
from .result import Result

Source: TypeAlias = Result | str | PathLike[str]
Sources: TypeAlias = Source | Sequence[Source]
Warn: TypeAlias = Callable[[str], object]

WAVELENGTHS = (32, 16, 8)
SYMBOLS = {
    "model.temperature": "T",
    "model.U": "U",
    "model.hopping": "J",
    "model.density": "n",
    "model.mu": "μ",
    "model.next_hopping": "t′",
    "spectrum.eta": "η",
    "clusters.memory_time": "τ",
}
ENERGIES = ("model.temperature", "model.U", "model.mu", "model.next_hopping", "clusters.damping", "spectrum.eta")
POWERS = dict.fromkeys(ENERGIES, 1) | {"clusters.memory_time": -1, "probe.duration": -1}  # of the unit of energy
UNLABELLED = ("probe.q", "probe.antisymmetrize", "equilibrium.X")


def gather(
    sources: Sources, labels: Sequence[str] | None = None, hopping: bool = False, warn: Warn = warnings.warn
) -> list[tuple[str, Result]]:
    """Each result with a label. A sweep stands for those of its members that have a result.

    With `hopping` the labels give energies in units of J. `warn` is told of what is left out.
    """
    results = []
    if isinstance(sources, Result | str | PathLike):
        sources = [sources]
    for source in sources:
        path = source.folder if isinstance(source, Result) else Path(source)
        if isinstance(source, Result) and source._found:
            results.append(source)
        elif (members := member_folders(path)) is None:
            results.append(Result(path))
        else:
            results += _of_sweep(path, members, warn)
    if not results:
        raise InputError("there is no result here yet.")
    if labels is not None and len(labels) != len(results):
        raise InputError(f"give one label for each of the {len(results)} results; got {len(labels)}.")
    return list(zip(labels or _labels(results, hopping), results, strict=True))


def _result_file(folder: Path) -> Path | None:
    return next((path for name in (names.RESPONSE, names.SPECTRUM) if (path := folder / name).exists()), None)


def _of_sweep(folder: Path, members: list[Path], warn: Warn) -> list[Result]:
    if own := _result_file(folder):
        warn(f"{folder} holds both a sweep and a single result. This is the sweep; for the other, name {own}.")
    files = {member: _result_file(member) for member in members}
    found = [Result(member) for member, file in files.items() if file]
    if found and (missing := [member.name for member, file in files.items() if not file]):
        listed = some_of(missing, "; ")
        warn(f"{len(missing)} of the {len(members)} members of {folder} are left out, with no result yet: {listed}")
    return found


def _shown_values(result: Result, prefixes: tuple[str, ...], hopping: bool) -> dict[str, str]:
    values = defining_values(result.config, prefixes)
    unit = result.config.model.hopping
    scaled = [key for key in POWERS if hopping and unit and values.get(key, '"auto"') != '"auto"']
    return values | {key: f"{float(values[key]) / unit ** POWERS[key]:.12g}" for key in scaled}


def _phrase(key: str, value: str) -> str:
    text = value.replace('"', "").strip("[]").removesuffix(".0").replace(", ", "×" if "size" in key else "+")
    if key.startswith("equilibrium."):
        return f"{key.replace('.', ' ')} = {text}"
    named = (
        key in SYMBOLS
        or key == "clusters.damping"
        or text[:1].isdigit()
        and key not in ("clusters.shape", "model.size")
    )
    return f"{SYMBOLS.get(key, key.partition('.')[2])} = {text}" if named else text


def _labels(results: list[Result], hopping: bool) -> list[str]:
    """Where the physics differs; failing that, also how the equilibrium was found; or else the folders."""
    physics = ("model.", "probe.", "clusters.")
    for prefixes in (physics, (*physics, "spectrum.eta"), (*physics, "equilibrium.", "spectrum.eta")):
        values = [_shown_values(result, prefixes, hopping) for result in results]
        common = [key for key in values[0] if key not in UNLABELLED and all(key in own for own in values)]
        keys = [key for key in common if len({own[key] for own in values}) > 1]
        labels = [", ".join(_phrase(key, own[key]) for key in keys) for own in values]
        if len({(label, result.config.probe.q) for label, result in zip(labels, results, strict=True)}) == len(results):
            return labels
    folders = [result.folder.resolve() for result in results]
    common_part = os.path.commonpath([folder.parent for folder in folders])
    return [str(folder.relative_to(common_part)) for folder in folders]


def temperature_series(results: Sequence[Result], hopping: bool = False) -> list[tuple[str, list[int]]]:
    """The places of the results that differ only in temperature or in how they were probed, each set with a label.

    Two states of one temperature, as from two archives, go into different sets.
    """
    sets: dict[tuple[str, int], list[int]] = {}
    states: dict[tuple[str, float], list[str]] = {}
    values = [_shown_values(result, ("model.", "probe.channel", "clusters."), hopping) for result in results]
    # A fixed density needs another μ at each T. So μ tells the sets apart only if one temperature has several.
    pairs = {(own["model.temperature"], own.get("model.mu")) for own in values}
    one_mu = len(pairs) == len({T for T, _ in pairs})
    for number, (result, own) in enumerate(zip(results, values, strict=True)):
        varying = ["model.temperature", "model.size"]
        if one_mu:
            varying.append("model.mu")
        for key in varying:
            own.pop(key, None)
        known = states.setdefault((repr(own), result.config.model.temperature), [])
        if (origin := result.equilibrium.origin) not in known:
            known.append(origin)
        sets.setdefault((repr(own), known.index(origin)), []).append(number)
    keys = [key for key in values[0] if len({own.get(key) for own in values}) > 1]
    series = []
    for (_, state), places in sets.items():
        own = values[places[0]]
        words = [_phrase(key, own[key]) for key in keys if key in own]
        if state:
            words.append(f"state {state + 1}")
        series.append((", ".join(words), places))
    return series


def long_waves(result: Result, q: Sequence[Pair] | Array | None) -> Array:
    """The wave vectors `q`; by default those that were asked for one by one, or else a few along an axis."""
    size, request = result.config.model.size, result.config.spectrum.q
    if q is not None:
        return np.reshape(q, (-1, 2)) % size
    moving = result.q[result.q.any(1)]
    if not len(moving):
        raise InputError(f"{result.folder} holds only q = [0, 0], where there is no response.")
    if len(moving) == 1 or (result.is_direct and not isinstance(request, str)):
        return moving
    distances = [abs(moving - [size[0] / wavelength, 0]) @ [1, 1.5] for wavelength in WAVELENGTHS]
    return moving[np.unique(np.argmin(distances, axis=1))]
