"""Compiling before the work begins, so that no rank's compiling is taken for the time of a step."""

from collections.abc import Callable

from .node import node_of
from .overrun import taking_up_to
from .world import Comm, together

LONGEST_COMPILING = 600.0  # seconds


def warm_up_in_turn(comm: Comm, warm_up: Callable[[], object]) -> None:
    """Call `warm_up` on rank 0, then on the first rank of every other node, and then on the rest. Collective.

    Rank 0 fills the cache of compiled loops. A node that has a cache of its own then fills that, once.
    """
    node = node_of(comm)
    if comm.rank == 0:
        own_turn = "root"
    elif node.leads:
        own_turn = "leaders"
    else:
        own_turn = "others"
    with taking_up_to(LONGEST_COMPILING):
        for turn in ("root", "leaders", "others"):
            together(comm, warm_up if turn == own_turn else _rest)


def _rest() -> None:
    """What a rank does while it is not its turn."""
