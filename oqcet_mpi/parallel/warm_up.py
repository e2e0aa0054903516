"""Compiling before the work begins, so that no rank's compiling is taken for the time of a step."""

from collections.abc import Callable, Sequence
from functools import partial

from .node import node_of
from .overrun import taking_up_to
from .world import Comm, together

LONGEST_COMPILING = 600.0  # seconds


def warm_up_in_turn(comm: Comm, *parts: Callable[[], object]) -> None:
    """Call all the `parts` on all ranks. Collective.

    The ranks of the first node divide the parts, and so fill the cache of compiled loops. Those of the other nodes do
    the same next, since a node may have a cache of its own. At last every rank loads what it lacks.
    """
    node = node_of(comm)
    own = parts[node.local.rank :: node.local.size]
    others = [part for part in parts if part not in own]
    is_first = node.number == 0
    with taking_up_to(LONGEST_COMPILING):
        for turn in (own if is_first else [], [] if is_first else own, others):
            together(comm, partial(_call_each, turn))


def _call_each(parts: Sequence[Callable[[], object]]) -> None:
    for part in parts:
        part()
