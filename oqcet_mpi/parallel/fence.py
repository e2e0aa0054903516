"""A memory fence. MPI does not promise that a barrier makes stores to shared memory visible, as ARM and Power need."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from ..compiler.decorators import compiled


@intrinsic
def _fence(_: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.fence("seq_cst")

    return types.void(), generate


@compiled
def fence() -> None:
    """No load or store of this process moves across it."""
    _fence()
