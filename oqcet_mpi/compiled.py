"""The decorators that turn a function into a numba kernel.

Numba notices a stale cache only through the kernel's own file, so kernels call helpers of that file alone.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy", **options)(function))
    except RuntimeError:  # no folder can hold the cache, as in a read-only installation
        return cast(Function, numba.njit(error_model="numpy", **options)(function))


def kernel(function: Function) -> Function:
    """A kernel that cannot allocate, and so counts no references. It keeps the written order of its sums."""
    return _compile(function, fastmath={"contract"}, _nrt=False)


def inline(function: Function) -> Function:
    """A helper that is pasted into the kernels that call it."""
    return cast(Function, numba.njit(inline="always")(function))


def algebra_kernel(function: Function) -> Function:
    """A kernel that may allocate, call BLAS and reorder its sums."""
    return _compile(function, fastmath={"contract", "reassoc", "nsz", "arcp"})
