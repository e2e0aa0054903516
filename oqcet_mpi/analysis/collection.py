"""Several results together: finding them, telling them apart, and choosing wave vectors to show."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ..arrays import Array, Pair
from ..config.rules import defining_values
from ..errors import InputError
from ..storage import folder as names
from ..storage.manifest import member_folders
from .result import Result

Source: TypeAlias = Result | str | PathLike[str]
Sources: TypeAlias = Source | Sequence[Source]

WAVELENGTHS = (32, 16, 8)
SYMBOLS = {"model.temperature": "T", "model.U": "U", "model.hopping": "J", "model.density": "n", "model.mu": "μ"}
UNLABELLED = ("probe.q", "probe.antisymmetrize", "equilibrium.X", "equilibrium.path")


def gather(sources: Sources, labels: Sequence[str] | None = None) -> list[tuple[str, Result]]:
    """Each result with a label. A sweep stands for those of its members that have a result."""
    results = []
    for source in [sources] if isinstance(sources, Result | str | PathLike) else sources:
        if isinstance(source, Result):
            results.append(source)
        elif (members := member_folders(Path(source))) is None:
            results.append(Result(source))
        else:
            results += [Result(m) for m in members if (m / names.RESPONSE).exists() or (m / names.SPECTRUM).exists()]
    if not results:
        raise InputError("there is no result here yet.")
    if labels is not None and len(labels) != len(results):
        raise InputError(f"give one label for each of the {len(results)} results; got {len(labels)}.")
    return list(zip(labels or _labels(results), results, strict=True))


def _labels(results: list[Result]) -> list[str]:
    """The values in which the configurations differ; failing that, the folders' names."""
    values = [defining_values(result.config, ("model.", "equilibrium.", "probe.", "clusters.")) for result in results]
    common = [key for key in values[0] if key not in UNLABELLED and all(key in own for own in values)]
    keys = [key for key in common if len({own[key] for own in values}) > 1]

    def phrase(key: str, value: str) -> str:
        text = value.replace('"', "").strip("[]").removesuffix(".0").replace(", ", "×" if "size" in key else "+")
        named = key in SYMBOLS or text[:1].isdigit() and key not in ("clusters.shape", "model.size")
        return f"{SYMBOLS.get(key, key.partition('.')[2])} = {text}" if named else text

    labels = [", ".join(phrase(key, own[key]) for key in keys) for own in values]
    distinct = {(label, result.config.probe.q) for label, result in zip(labels, results, strict=True)}
    return labels if len(distinct) == len(results) else [result.folder.resolve().name for result in results]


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
