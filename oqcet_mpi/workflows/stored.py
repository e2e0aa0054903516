"""What a folder holds from before: whether it may be continued, and what becomes of it if it may not. On one rank."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from ..basics.report import Reporter
from ..config.identity import DIRECT_KEYS, EQUILIBRIUM_KEYS, RUN_KEYS, Outdated, check_unchanged, refusal
from ..config.sections import Config
from ..equilibrium.ctint.solver import Progress, continuation, sweeps_allowed
from ..equilibrium.state import Equilibrium
from ..storage import folder as names
from ..storage.drive import read_drive
from ..storage.equilibrium import load_equilibrium, save_equilibrium
from ..storage.files import Damaged, Stamp, reading, stamp_in
from ..storage.spectrum import holds_direct
from .sources import carried_over, quick_state

OTHER_FOLDER = (
    "Give --keep-equilibrium, which sets that aside. "
    'Or use another folder; equilibrium.source = "file" takes over the state of this one.'
)


class Start(NamedTuple):
    """What is known of the equilibrium before any long work.

    `state` is None if a solver must find it. `further` is where sampling goes on, to improve the stored state.
    """

    state: Equilibrium | None
    stored: bool = False
    further: Progress | None = None
    warnings: tuple[str, ...] = ()


def _check_state(config: Config, stored: Config, path: Path, any_size: bool) -> None:
    if any_size:
        stored = replace(stored, model=replace(stored.model, size=config.model.size))
    check_unchanged(config, stored, EQUILIBRIUM_KEYS, path)


def find_start(config: Config, resumed: Path | None, any_size: bool = False) -> Start:
    """From the `resumed` folder if that has a state, and else from the source. Refuses a state of other physics.

    With `any_size`, a state on another lattice is carried over.
    """
    settings = config.equilibrium
    if resumed is not None and (path := resumed / names.MONTE_CARLO).exists():
        _check_state(config, stamp_in(path).config, path, any_size)
    if resumed is None or not (path := resumed / names.EQUILIBRIUM).exists():
        return Start(quick_state(config.model, settings))
    state, stored = load_equilibrium(path)
    _check_state(config, stored, path, any_size)
    if stored.model.size != config.model.size:
        if settings.source != "ctint" or not state.bins:
            return Start(quick_state(config.model, settings))
        further = continuation(state, stored.equilibrium, settings)
        return Start(None if further else carried_over(path, config.model), False, further)
    if settings.path is not None:
        source = Path(settings.path)
        if not source.exists() and source.name == Path(stored.equilibrium.path or "").name:
            return Start(state, True, None, (f"{source} is gone, so the state stored in {path} is used unchecked.",))
        if (now := quick_state(config.model, settings)) is not None and now.origin != state.origin:
            raise refusal(
                path, f"the contents of equilibrium.path, {source}, are not those that it was made from", False
            )
    elif settings.source == "ctint" and state.bins:
        if further := continuation(state, stored.equilibrium, settings):
            return Start(None, False, further)
        shorter = (settings.max_seconds or math.inf) < (stored.equilibrium.max_seconds or math.inf)
        if shorter or state.bins["sweeps"] > sweeps_allowed(settings):
            kept = f"{path} has {state.bins['sweeps']} passes a walker, from a larger budget; it is kept."
            return Start(state, True, None, (kept,))
    return Start(state, True)


def adopt(folder: Path, state: Equilibrium, stamp: Stamp, report: Reporter) -> None:
    """Make this the folder's equilibrium. Results of another go into a folder of their own."""
    path = folder / names.EQUILIBRIUM
    results = names.results(folder)
    known = set()
    for result in results:
        with suppress(Damaged):
            known.add(stamp_in(result).equilibrium)
    if path.exists():
        known.add(load_equilibrium(path)[0].identity)
    if results and known - {"", state.identity}:
        earlier = names.set_aside(folder, results, [path])
        report.warn(f"the equilibrium has changed, so the results of the old one have moved to {earlier}.")
    save_equilibrium(path, state, stamp)


def _check_result(config: Config, path: Path, keys: tuple[str, ...], state: Equilibrium | None) -> None:
    stamp = stamp_in(path)
    check_unchanged(config, stamp.config, keys, path)
    if state is not None and stamp.equilibrium not in ("", state.identity):
        raise refusal(path, f"it was made from another state than the {names.EQUILIBRIUM} beside it")


@dataclass(frozen=True)
class Samples:
    count: int = 0
    status: str = "unfinished"


def stored_samples(config: Config, folder: Path, jumps: str, state: Equilibrium | None) -> Samples:
    """What the folder has of this same run. A damaged time series counts as none, and is rebuilt."""
    path = folder / names.RESPONSE
    if holds_direct(folder) and not path.exists():
        raise Outdated(f"{folder} holds a spectrum of oqcet direct. {OTHER_FOLDER}")
    for checkpoint in names.checkpoints(folder)[:1]:
        with suppress(Damaged):
            _check_result(config, checkpoint, RUN_KEYS, state)
    if path.exists():
        with suppress(Damaged), reading(path, "response") as file:
            _check_result(config, path, RUN_KEYS, state)
            if file.attrs["jump_operators"] != jumps:
                raise refusal(path, "it was made with other jump operators")
            return Samples(len(file["time"]), file.attrs["status"])
    return Samples()


def in_another_unit(folder: Path, unit: str) -> list[Path]:
    """The folder's results whose `model.unit` is not this one."""
    found = []
    for path in (folder / names.RESPONSE, folder / names.SPECTRUM):
        with suppress(Damaged):
            if path.exists() and stamp_in(path).config.model.unit != unit:
                found.append(path)
    with suppress(Damaged):
        if (path := folder / names.DRIVE).exists() and read_drive(path).config.model.unit != unit:
            found.append(path)
    return found


def has_spectrum(config: Config, folder: Path, state: Equilibrium | None) -> bool:
    """Whether the direct solver has finished this same spectrum there."""
    foreign = (folder / names.SPECTRUM).exists() and stamp_in(folder / names.SPECTRUM) and not holds_direct(folder)
    if foreign or (folder / names.RESPONSE).exists() or names.checkpoints(folder):
        raise Outdated(f"{folder} holds a real-time run. {OTHER_FOLDER}")
    for path in filter(Path.exists, (folder / names.SPECTRUM, folder / names.DIRECT)):
        _check_result(config, path, DIRECT_KEYS, state)
    return (folder / names.SPECTRUM).exists()
