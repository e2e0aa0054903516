"""Where the kernel of a torus is kept, and which others may serve. On one rank."""

from pathlib import Path

from ..config.sections import Config
from ..direct.methods import work_of
from ..storage import folder as names
from ..storage.files import Stamp
from ..storage.kernel import load_records, longest, save_records
from ..storage.manifest import MANIFEST
from ..torus.record import Record
from .requests import request_of


def home_of(folder: Path) -> Path:
    """The members of a sweep keep their kernels together, in the sweep's folder."""
    parent = folder.resolve().parent
    return parent if (parent / MANIFEST).exists() else folder


class KernelFiles:
    """Those of the result in `folder`. A source file's own kernel serves too. `anew` passes over the folder's."""

    def __init__(self, config: Config, folder: Path, anew: bool = False) -> None:
        identity, places = work_of(request_of(config)).identity, [home_of(folder), folder] * (not anew)
        if config.equilibrium.source == "file":
            source = Path(config.equilibrium.path or "")
            source = source if source.is_dir() else source.parent
            places += [home_of(source), source]
        self.own = names.kernel_path(home_of(folder), identity)
        paths = (names.kernel_path(place, identity) for place in dict.fromkeys(places) if identity)
        self.found, self.sizes = [path for path in paths if path.exists()], dict[str, int]()

    def load(self) -> dict[str, Record]:
        records = load_records(self.found)
        self.sizes = {name: record.values.size for name, record in records.items()}
        return records

    def save(self, records: dict[str, Record], stamp: Stamp) -> None:
        """If there is anything new. Another member of a sweep may have added to the file meanwhile."""
        if (sizes := {name: record.values.size for name, record in records.items()}) != self.sizes:
            save_records(self.own, longest(records, load_records([self.own])), stamp)
            self.sizes = sizes
