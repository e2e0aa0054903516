"""From the equilibrium to the tables of each family of clusters."""

from ..cluster.baths import keeps_mirror, lindblad_bath, linear_bath
from ..cluster.jumps import JumpOperators, published_jumps
from ..cluster.operators import Cluster
from ..cluster.states import initial_state
from ..cluster.tables import Tables, make_tables
from ..config.sections import Config
from ..equilibrium.reduced import reduced_matrix
from ..equilibrium.state import Equilibrium
from ..errors import InputError
from ..lattice.shapes import Family


def family_tables(
    config: Config, equilibrium: Equilibrium, families: list[Family], jumps: JumpOperators | None = None
) -> list[Tables]:
    """`jumps` replaces the published jump operators."""
    made: list[tuple[Cluster, Tables]] = []
    for family in families:
        cluster = equilibrium.cluster(config.model, family.offsets, config.clusters.constraints)
        twin = next((tables for other, tables in made if other.same_as(cluster)), None)
        made.append((cluster, twin or _tables(config, equilibrium, family, cluster, jumps)))
    return [tables for _, tables in made]


def _tables(
    config: Config, equilibrium: Equilibrium, family: Family, cluster: Cluster, jumps: JumpOperators | None
) -> Tables:
    settings, measured = config.clusters, None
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
    if config.parallel.symmetry and not keeps_mirror(cluster, bath):
        raise InputError(
            "these jump operators treat the two ends of a symmetric bond differently, which breaks the "
            "lattice's mirrors. Set parallel.symmetry = false, or use symmetric ones."
        )
    return make_tables(cluster, state, bath)
