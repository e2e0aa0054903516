"""From the members of a sweep to its items of work."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Generic

from ..basics.digest import digest
from ..basics.errors import InputError
from ..config.build import for_direct, make_config
from ..config.drive import make_drive_config
from ..config.grid import Member
from ..config.identity import BUDGET_KEYS, EQUILIBRIUM_KEYS, defining_values
from ..config.reader import FOR_DRIVE
from ..config.sections import Config, Input
from ..config.unused import unused_keys, unused_warnings
from ..equilibrium.ctint.chain import mean_order_bound
from ..equilibrium.ctint.estimates import JACKKNIFE_SIDE
from ..equilibrium.weak import is_weak
from ..planning.workload import Workload
from ..values.settings import Probe
from ..workflows.drive_input import with_its_tables
from ..workflows.requests import warnings_before_work, workload_of

COMPLETE, FAILED, WAITING = "complete", "failed: ", "waiting"


@dataclass(frozen=True)
class SweepItem(Generic[Input]):
    """Work for one group of ranks, in the folder `name`. `kind` is "run", "direct", "drive" or "equilibrium".

    `source` names the item that finds its equilibrium, if there is one.
    """

    name: str
    config: Input
    kind: str
    source: str | None = None

    @cached_property
    def workload(self) -> Workload:
        return workload_of(self.config, self.kind)

    def check(self) -> Workload:
        """Refuse what its solver cannot do. Making its workload does that, and the workload is kept for later."""
        return self.workload

    @property
    def early_warnings(self) -> tuple[str, ...]:
        return warnings_before_work(self.config, self.kind, self.workload)

    @property
    def cost(self) -> float:
        """A rough model, good for putting items of one kind in order."""
        if self.kind != "equilibrium":
            return self.workload.work
        assert isinstance(self.config, Config)
        model = self.config.model
        return mean_order_bound(replace(model, size=self.config.equilibrium.size or model.size))


def _item(member: Member, solver: str | None, resumed: Path | None) -> SweepItem[Any]:
    if member.is_driven:
        if solver not in (None, "drive"):
            raise InputError(FOR_DRIVE)
        config = with_its_tables(make_drive_config(member.sections), resumed and resumed / member.name)
        return SweepItem(member.name, config, "drive")
    response = make_config(member.sections)
    kind = solver or ("direct" if member.is_direct else "run")
    return SweepItem(member.name, for_direct(response) if kind == "direct" else response, kind)


def items_of(
    members: list[Member], solver: str | None, resumed: Path | None = None
) -> tuple[list[SweepItem], list[SweepItem], dict[str, str]]:
    """The members that can run, the equilibria that they share, and the status of all.

    If none can run, the input as a whole is bad. A sweep that is `resumed` has copies of its tables in that folder.
    """
    items = []
    shared = {}
    status = {}
    problems = []
    for member in members:
        try:
            item = _item(member, solver, resumed)
            item.check()
        except InputError as problem:
            problems.append(problem)
            status[member.name] = f"{FAILED}{problem}"
            continue
        if item.kind != "drive" and (source := _source(item.config, any(key in member.values for key in BUDGET_KEYS))):
            shared[source.name] = source
            item = replace(item, source=source.name)
        items.append(item)
        status[member.name] = WAITING
    if not items:
        raise problems[0]
    return items, list(shared.values()), status


def _source(config: Config, swept_budget: bool) -> SweepItem | None:
    """The item that finds this state, if that takes long. Its name tells it from all others.

    A sampling budget is part of the name only if the sweep varies it. Otherwise raising it samples further.
    """
    settings = config.equilibrium
    if settings.source == "ctint" and not is_weak(config.model):
        # One Σ serves every lattice, so take the one on which the stopping rule judges all large ones.
        x, y = (1 if side == 1 else max(side, JACKKNIFE_SIDE) for side in settings.size or ())
        config = replace(config, model=replace(config.model, size=(x, y)), probe=Probe())
    elif settings.source != "exact":
        return None
    values = defining_values(config, EQUILIBRIUM_KEYS)
    if not config.model.next_hopping:  # as in the names of format 1
        del values["model.next_hopping"]
    name = f"equilibrium-T={config.model.temperature:g}-{hashlib.sha256(repr(values).encode()).hexdigest()[:8]}"
    if swept_budget:
        name += "-" + digest(f"{settings.max_sweeps} {settings.max_seconds}")[:8]
    return SweepItem(name, config, "equilibrium")


def unused_by_all(members: list[Member], items: list[SweepItem]) -> list[str]:
    """Warnings of the written keys that act in none of the members."""
    swept = {key for member in members for key in member.values}
    unused: dict[str, str] = {}
    used: set[str] = set()
    for item in items:
        reasons = {} if item.kind == "drive" else unused_keys(item.config, item.kind, swept)
        unused |= reasons
        used |= (item.config.written | swept) - reasons.keys()
    named = {key: reason for key, reason in unused.items() if key not in used}
    return unused_warnings(named)
