"""What ranks need of the processor to share memory: a fence, and counters that several may advance at once."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ..basics.arrays import Array
from ..compiler.decorators import compiled


@intrinsic
def _fence(_: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.fence("seq_cst")

    return types.void(), generate


@compiled
def fence() -> None:
    """No load or store of this process moves across it.

    MPI does not promise that a barrier makes stores to shared memory visible, as ARM and Power need.
    """
    _fence()


@intrinsic
def _fetch_and_add(_: Any, counter: Any, amount: Any) -> Any:
    """Add to the first entry of an array of int64 in one indivisible step, and return what it was before."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        return builder.atomic_rmw("add", array.data, arguments[1], "monotonic")

    return types.int64(counter, types.int64), generate


@compiled
def claim(taken: Array, rank: int, pieces: int, most: int) -> tuple[int, int]:
    """The bounds of up to so many pieces that no other rank has claimed, or (0, 0) if none is left.

    `taken`[r, 0] counts what has gone of the even share of rank r. A rank begins with its own, and then helps the next.
    """
    ranks = len(taken)
    for turn in range(ranks):
        owner = (rank + turn) % ranks
        first, end = pieces * owner // ranks, pieces * (owner + 1) // ranks
        if first + taken[owner, 0] < end:
            first += _fetch_and_add(taken[owner], most)
            if first < end:
                return first, min(first + most, end)
    return 0, 0


def warm_up() -> None:
    """Compile both loops."""
    fence()
    claim(np.zeros((1, 1), np.int64), rank=0, pieces=1, most=1)
