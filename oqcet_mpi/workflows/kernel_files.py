"""Where the kernel of a torus is kept, and which others may serve. On one rank."""

from dataclasses import dataclass, replace
from pathlib import Path

from ..config.sections import Config
from ..direct.calculation import calculation_of
from ..storage import folder as names
from ..storage.manifest import MANIFEST
from .requests import request_of


@dataclass(frozen=True)
class KernelFiles:
    """The files that were `found` of the kernel of this `identity`, and the folder that is the `home` of new ones."""

    identity: str
    home: Path
    found: list[Path]
    coarse: bool = False  # whether it is one of electrons from format 3


def identity_of(config: Config, coarse: bool = False) -> str:
    """That of the kernel which the direct solver needs, or "" if it needs none."""
    sampling = calculation_of(replace(request_of(config), coarse_kernel=coarse)).sampling
    return "" if sampling is None else sampling.experiment.identity


def home_of(folder: Path) -> Path:
    """The members of a sweep keep their kernels together, in the sweep's folder."""
    parent = folder.resolve().parent
    return parent if (parent / MANIFEST).exists() else folder


def find_kernel(config: Config, folder: Path, anew: bool = False) -> KernelFiles:
    """Look in the result's folder, unless it is to be made `anew`, and in that of a source file."""
    places = [] if anew else [home_of(folder), folder]
    if config.equilibrium.source == "file":
        source = Path(config.equilibrium.path or "")
        source = source if source.is_dir() else source.parent
        places += [home_of(source), source]
    for coarse in (False, True):
        identity = identity_of(config, coarse)
        found = [path for place in dict.fromkeys(places) for path in names.kernels(place, identity)]
        if identity and found:
            return KernelFiles(identity, home_of(folder), found, coarse)
    return KernelFiles(identity_of(config), home_of(folder), [])
