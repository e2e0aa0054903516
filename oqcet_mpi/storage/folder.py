"""An output folder: the names in it, and the right to write to it."""

import re
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from ..basics.errors import InputError
from .analyses import analyses
from .files import UNFINISHED, writing
from .lock import locked

EQUILIBRIUM, MONTE_CARLO, RESPONSE = "equilibrium.h5", "montecarlo.h5", "response.h5"
SPECTRUM, BAND, DIRECT = "spectrum.h5", "band.h5", "direct.h5"
DRIVE = "drive.h5"
RESAMPLES = "resamples"  # the folder of an error band that is not finished
KERNEL = re.compile(r"kernel-[0-9a-f]{16}(-[0-9a-f]{8})?\.h5")
RAW_VECTORS = ".vectors"
SNAPSHOT = re.compile(r"task-[0-9a-f]{16}-(?P<task>[-a-z0-9]+)(\.h5|\.[0-9a-f]{8}\.vectors)")
CHECKPOINT = re.compile(r"checkpoint-(\d+)\.h5")


def checkpoint_path(folder: Path, step: int) -> Path:
    return folder / f"checkpoint-{step:010d}.h5"


def checkpoints(folder: Path) -> list[Path]:
    """The newest first."""
    return sorted((path for path in folder.glob("checkpoint-*") if CHECKPOINT.fullmatch(path.name)), reverse=True)


def kernels(folder: Path, identity: str = "") -> list[Path]:
    """The parts of the folder's kernels, or of one of them. Up to format 3 a kernel was one file without a part."""
    return sorted(path for path in folder.glob(f"kernel-{identity}*.h5") if KERNEL.fullmatch(path.name))


def snapshot_path(folder: Path, identity: str, task: str) -> Path:
    return folder / f"task-{identity}-{task.replace(' ', '-')}.h5"


def snapshots(folder: Path, identity: str = "", tasks: Collection[str] | None = None) -> list[Path]:
    """The files of the tasks that were saved in their middle: of all, of one kernel's, or of some of those."""
    found = []
    for path in sorted(folder.glob(f"task-{identity}*"), key=lambda path: path.suffix):
        match = SNAPSHOT.fullmatch(path.name)
        if match and (tasks is None or match["task"].replace("-", " ") in tasks):
            found.append(path)
    return found


def results(folder: Path) -> list[Path]:
    """The files that were made from the folder's equilibrium, or by a driven run."""
    named = (folder / name for name in (BAND, DIRECT, SPECTRUM, RESPONSE, DRIVE))
    return checkpoints(folder)[::-1] + [path for path in named if path.exists()]


def outputs(folder: Path) -> list[Path]:
    """All that a folder holds, in an order of removal that never leaves a result without its equilibrium."""
    return (
        results(folder)
        + snapshots(folder)
        + kernels(folder)
        + [path for name in (MONTE_CARLO, EQUILIBRIUM) if (path := folder / name).exists()]
    )


def check_free(folder: Path, *, resume: bool, overwrite: bool, driven: bool = False) -> None:
    """Refuse a folder that already has results, unless told what to do with them. The job is `driven` or not."""
    if resume and overwrite:
        raise InputError("give --resume or --overwrite, not both.")
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"the output {folder} exists and is not a folder.")
        found = outputs(folder)
    except PermissionError:
        raise InputError(f"cannot look into {folder}: permission denied. Choose another output folder.") from None
    of_a_response = (EQUILIBRIUM, MONTE_CARLO, RESPONSE, SPECTRUM, DIRECT)
    foreign = [path for path in found if path.name in (of_a_response if driven else [DRIVE])]
    if foreign and not overwrite:
        raise InputError(
            f"the output folder {folder} holds {foreign[-1].name}, from another command. "
            "Replace everything with --overwrite, or use another folder."
        )
    if found and not (resume or overwrite):
        keep = "" if driven else "use its equilibrium for other settings with --keep-equilibrium, "
        raise InputError(
            f"the output folder {folder} already holds {found[-1].name}. "
            f"Continue with --resume, {keep}replace everything with --overwrite, or use another folder."
        )


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold the folder's lock, after sweeping up what killed jobs left half written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as problem:
        raise InputError(f"cannot make the output folder {folder}: {problem.strerror}. Choose another.") from None
    with locked(folder):
        remove(list(folder.glob(f".*.h5.*{UNFINISHED}")) + list(folder.glob(f".*trial.*{UNFINISHED}")))
        yield


def earlier_folders(folder: Path) -> list[Path]:
    """The folders into which `set_aside` has moved results."""
    return sorted(folder.glob("earlier-*"))


def set_aside(folder: Path, moved: list[Path], copied: list[Path]) -> Path:
    """Keep results that are no longer the folder's own in a new folder inside it, and return that.

    The tables and figures that were made of them go along.
    """
    target = next(path for number in count(1) if not (path := folder / f"earlier-{number}").exists())
    with writing(target):
        target.mkdir()
        for path in filter(Path.exists, copied):
            shutil.copyfile(path, target / path.name)
        for path in moved + analyses(folder):
            path.replace(target / path.name)
    return target


def remove(paths: list[Path]) -> None:
    for path in paths:
        with writing(path):
            path.unlink(missing_ok=True)
