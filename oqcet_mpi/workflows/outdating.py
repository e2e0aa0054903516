"""Keeping old tables and figures from lying beside new results. On one rank."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..basics.errors import OqcetError
from ..basics.report import Reporter
from ..storage import folder as names
from ..storage.analyses import analyses
from ..storage.manifest import member_folders, sweep_above


def _versions(folder: Path) -> dict[Path, int]:
    """When each result of a folder, or of its sweep, was written."""
    members = []
    with suppress(OqcetError, OSError):
        members = member_folders(folder) or []
    versions = {}
    for path in (
        place / name for place in (folder, *members) for name in (names.RESPONSE, names.SPECTRUM, names.DRIVE)
    ):
        with suppress(OSError):
            versions[path] = path.stat().st_mtime_ns
    return versions


@contextmanager
def outdating_analyses(folder: Path, report: Reporter) -> Iterator[None]:
    """If the enclosed work changes any result, set aside what was made of the old ones: here, and in a sweep above."""
    places = [folder]
    with suppress(OSError):
        if sweep := sweep_above(folder):
            places.append(sweep)
    before = {place: _versions(place) for place in places}
    try:
        yield
    finally:
        for place, versions in before.items():
            with suppress(OqcetError, OSError):  # the work's own error says more
                if _versions(place) != versions and analyses(place):
                    earlier = names.set_aside(place, [], [])
                    report.say(f"The tables and figures of the earlier results have moved to {earlier}.")
