"""A temporary folder that all ranks share."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..parallel.world import Comm, on_root
from ..storage.files import writing


@contextmanager
def scratch_folder(comm: Comm, parent: Path, prefix: str) -> Iterator[Path]:
    """Rank 0 makes it inside `parent`, and removes it afterwards. Collective over `comm`."""

    def make() -> Path:
        with writing(parent):
            return Path(tempfile.mkdtemp(prefix=prefix, dir=parent))

    folder = on_root(comm, make)
    try:
        yield folder
        comm.Barrier()
    finally:  # this rank may be the only one to raise, so nothing here may communicate
        if comm.rank == 0:
            shutil.rmtree(folder, ignore_errors=True)
