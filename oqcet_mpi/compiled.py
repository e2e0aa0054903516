"""The decorators that turn a function into a numba kernel."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from .kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """A kernel that cannot allocate, and so counts no references. It keeps the written order of its sums."""
    dispatcher = numba.njit(error_model="numpy", fastmath={"contract"}, _nrt=False, no_cfunc_wrapper=True)(function)
    if (source := Path(function.__code__.co_filename)).is_file():
        dispatcher._cache = KernelCache(source, function.__name__)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """A helper that is pasted into the kernels that call it."""
    return cast(Function, numba.njit(inline="always")(function))
