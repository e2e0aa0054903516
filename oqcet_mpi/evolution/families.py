"""From the equilibrium to the tables of each family of clusters."""

import numpy as np

from ..basics.digest import digest
from ..basics.errors import InputError
from ..cluster.baths import keeps_mirror, lindblad_bath, linear_bath
from ..cluster.jumps import JumpOperators, published_jumps
from ..cluster.operators import Cluster, for_each
from ..cluster.states import initial_state
from ..cluster.tables import Tables, make_tables
from ..equilibrium.reduced import reduced_matrix
from ..equilibrium.state import Equilibrium
from ..lattice.shapes import Family
from .problem import Problem

REMEMBERED = 24
_recent_tables: dict[tuple[object, ...], Tables] = {}  # the most recently used last


def family_tables(
    problem: Problem, equilibrium: Equilibrium, families: list[Family], jumps: JumpOperators | None = None
) -> list[Tables]:
    """`jumps` replaces the published jump operators."""
    model, settings = problem.model, problem.clusters
    options = (settings.constraints, problem.parity, settings.damping_rate(model))
    clusters = (equilibrium.cluster(model, family.offsets, *options) for family in families)
    return for_each(clusters, lambda f, cluster: _remembered(problem, equilibrium, families[f], cluster, jumps))


def _remembered(
    problem: Problem, equilibrium: Equilibrium, family: Family, cluster: Cluster, jumps: JumpOperators | None
) -> Tables:
    """A plaquette's tables take longer than a short run, and the members of a sweep often have the same."""
    if jumps is not None or problem.clusters.initial_state == "reduced":
        return _tables(problem, equilibrium, family, cluster, jumps)
    values = (digest(value) if isinstance(value, np.ndarray) else value for value in vars(cluster).values())
    key = (*values, problem.clusters)
    _recent_tables[key] = (
        _recent_tables.pop(key) if key in _recent_tables else _tables(problem, equilibrium, family, cluster, None)
    )
    if len(_recent_tables) > REMEMBERED:
        del _recent_tables[next(iter(_recent_tables))]
    return _recent_tables[key]


def _tables(
    problem: Problem, equilibrium: Equilibrium, family: Family, cluster: Cluster, jumps: JumpOperators | None
) -> Tables:
    settings, measured = problem.clusters, None
    if "nn" in settings.constraints and equilibrium.nn is None:
        raise InputError('clusters.constraints with "nn" needs neighbour correlators; this equilibrium has none.')
    if settings.initial_state == "reduced":
        if equilibrium.moments is None:
            raise InputError('clusters.initial_state = "reduced" needs a reduced density matrix; use "weighted".')
        measured = reduced_matrix(equilibrium.moments, family.offsets)
    state = initial_state(cluster, settings.initial_state, measured=measured)
    if settings.bath == "linear":
        return make_tables(cluster, state, linear_bath(cluster, state))

    remedy = 'Nearest that works: clusters.bath = "linear".'
    if jumps is not None:
        remedy = "Choose operators that act more independently on the constraints."
    elif cluster.fock.sites == 4 and "d" in settings.constraints and settings.jump_set != "projected":
        remedy = f'clusters.jump_set is "{settings.jump_set}". Nearest that works: "projected", or bath = "linear".'
    bath = lindblad_bath(cluster, state, jumps or published_jumps(settings.constraints, settings.jump_set), remedy)
    if (problem.symmetry or problem.time.engine == "chains") and not keeps_mirror(cluster, bath):
        raise InputError(
            "these jump operators treat the two ends of a symmetric bond differently, which breaks the "
            "lattice's mirrors. Use symmetric ones, or set parallel.symmetry = false and "
            'time.engine = "stencil".'
        )
    return make_tables(cluster, state, bath)
