"""What tells one result from another that later takes its place in the same folder."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ..basics.errors import InputError, OqcetError, StorageError
from ..config.identity import DIRECT_KEYS, RUN_KEYS, defining_values
from ..storage import folder as names
from ..storage.files import reading, stored_stamp


class Folder:
    """A folder as it was `given`, which is still found after the program has moved to another working folder."""

    def __init__(self, given: Path) -> None:
        self.given = given
        self._absolute = given.absolute()

    @property
    def path(self) -> Path:
        return self.given if self.given.absolute() == self._absolute else self._absolute


@dataclass(frozen=True)
class Origin:
    """All that decides the numbers of a result. A run that has been extended has the same origin, and more samples."""

    file: str
    settings: dict[str, str]
    equilibrium: str
    jump_operators: str = ""
    samples: int = field(default=0, compare=False)
    status: str = field(default="complete", compare=False)
    end: float | None = field(default=None, compare=False)


def origin_in(folder: Path) -> Origin:
    """Read the origin of the result that a folder holds now."""
    if (folder / names.RESPONSE).exists():
        with reading(folder / names.RESPONSE, "response") as file:
            stamp = stored_stamp(file)
            return Origin(
                names.RESPONSE,
                defining_values(stamp.config, RUN_KEYS),
                stamp.equilibrium,
                jump_operators=file.attrs["jump_operators"],
                samples=len(file["time"]),
                status=file.attrs["status"],
                end=stamp.config.time.end,
            )
    if (folder / names.SPECTRUM).exists():
        with reading(folder / names.SPECTRUM, "spectrum") as file:
            stamp = stored_stamp(file)
            return Origin(names.SPECTRUM, defining_values(stamp.config, DIRECT_KEYS), stamp.equilibrium)
    if (folder / names.DRIVE).exists():
        raise InputError(f"{folder} holds a driven lattice, which has no spectrum. In Python, DriveResult reads it.")
    problem = f"{folder} holds neither {names.RESPONSE} nor {names.SPECTRUM}."
    if (folder / names.EQUILIBRIUM).exists():
        problem += " The run has not reached its first checkpoint."
    raise InputError(problem)


def folder_with(origin: Origin, folder: Path) -> Path:
    """Find the result of this origin: in the folder itself, or among those that have been set aside inside it."""
    damage = None
    for place in (folder, *names.earlier_folders(folder)):
        try:
            with suppress(InputError):
                found = origin_in(place)
                if found == origin and found.samples >= origin.samples:
                    return place
        except OqcetError as problem:
            damage = damage or problem
    raise damage or StorageError(
        f"the result that this Result stands for is no longer in {folder}: it has been overwritten or removed. "
        "Make a new Result for what is there now, and give each calculation a folder of its own to keep them all."
    )
