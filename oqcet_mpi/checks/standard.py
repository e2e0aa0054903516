"""Systems and spectra for the checks and benchmarks, outside any folder."""

from collections.abc import Iterable

from ..basics.errors import InputError
from ..config.sections import Config
from ..direct.calculation import calculation_of
from ..direct.ranks import WorkingRanks
from ..equilibrium.exact import ExactLattice
from ..equilibrium.state import Equilibrium
from ..evolution.loop import evolve, make_system
from ..evolution.series import Series
from ..evolution.system import System
from ..parallel.node import node_of
from ..parallel.world import Comm
from ..spectra.spectrum import Spectrum
from ..workflows.requests import checked_request, problem_of
from ..workflows.sources import quick_state
from .standard_input import standard_config

SHARED_BYTES = 1 << 26  # more than any check shares


def quick_equilibrium(config: Config) -> Equilibrium:
    if (state := quick_state(config.model, config.equilibrium)) is not None:
        return state
    if config.equilibrium.source != "exact":
        raise InputError('this needs an equilibrium that is ready; use equilibrium.source = "file" for that of CT-INT.')
    return ExactLattice(config.model).equilibrium()


def standard_system(overrides: str | Iterable[str], comm: Comm) -> System:
    config = standard_config(overrides)
    node = node_of(comm, config.parallel.ranks_per_node)
    if node.cannot_share(SHARED_BYTES):
        node = node_of(comm, 1)
    return make_system(problem_of(config), quick_equilibrium(config), node)


def standard_run(overrides: str | Iterable[str], comm: Comm) -> Series:
    return evolve(Series(standard_system(overrides, comm)))


def solve_directly(config: Config, ranks: WorkingRanks) -> Spectrum | None:
    """The direct solver's spectrum on rank 0, without any file."""
    state = quick_equilibrium(config) if config.has_lattice else None
    return calculation_of(checked_request(config)).solve(ranks, state)
