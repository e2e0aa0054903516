"""An output folder: the names in it, and the right to write to it. Rank 0 looks, and tells the others."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..errors import InputError
from ..parallel.world import Comm, on_root
from .files import UNFINISHED, writing
from .lock import locked

EQUILIBRIUM, MONTE_CARLO, RESPONSE = "equilibrium.h5", "montecarlo.h5", "response.h5"
SPECTRUM, BAND = "spectrum.h5", "band.h5"
CHECKPOINT = re.compile(r"checkpoint-(\d+)\.h5")


def checkpoint_path(folder: Path, step: int) -> Path:
    return folder / f"checkpoint-{step:010d}.h5"


def checkpoints(folder: Path) -> list[Path]:
    """The newest first."""
    return sorted((path for path in folder.glob("checkpoint-*") if CHECKPOINT.fullmatch(path.name)), reverse=True)


def outputs(folder: Path) -> list[Path]:
    """The results in a folder, in an order of removal that never leaves a checkpoint without its equilibrium."""
    named = (folder / name for name in (BAND, SPECTRUM, RESPONSE, MONTE_CARLO, EQUILIBRIUM))
    return checkpoints(folder)[::-1] + [path for path in named if path.exists()]


def check_free(folder: Path, *, resume: bool, overwrite: bool) -> None:
    """Refuse a folder that already has results, unless told what to do with them."""
    if resume and overwrite:
        raise InputError("give --resume or --overwrite, not both.")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"the output {folder} exists and is not a folder.")
    if not (resume or overwrite) and (found := outputs(folder)):
        raise InputError(
            f"the output folder {folder} already holds {found[-1].name}. "
            "Continue with --resume, replace the results with --overwrite, or use another folder."
        )


@contextmanager
def claimed(comm: Comm, folder: Path, *, resume: bool, overwrite: bool) -> Iterator[None]:
    """Hold the folder's lock, after sweeping up what killed jobs left half written."""
    with ExitStack() as stack:

        def claim() -> None:
            try:
                folder.mkdir(parents=True, exist_ok=True)
            except OSError as problem:
                raise InputError(f"cannot make the output folder {folder}: {problem.strerror}.") from None
            stack.enter_context(locked(folder))
            check_free(folder, resume=resume, overwrite=overwrite)
            remove(list(folder.glob(f".*.h5.*{UNFINISHED}")) + list(folder.glob(f".*trial.*{UNFINISHED}")))

        on_root(comm, claim)
        yield


def remove(paths: list[Path]) -> None:
    for path in paths:
        with writing(path):
            path.unlink(missing_ok=True)
