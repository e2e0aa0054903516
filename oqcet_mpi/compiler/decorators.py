"""The decorators that turn a function into a compiled loop."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from .cache import make_cache

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _private_options() -> dict[str, bool]:
    """Those of them that this numba knows. They only save time."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    wanted = {"_nrt": False, "no_cfunc_wrapper": True}
    return {name: value for name, value in wanted.items() if hasattr(CPUTargetOptions, name)}


def compiled(function: Function) -> Function:
    """A compiled loop that cannot allocate, and so counts no references. It keeps the written order of its sums."""
    dispatcher = numba.njit(error_model="numpy", fastmath={"contract"}, **_private_options())(function)
    with suppress(Exception):  # without a source file, or if numba's own interfaces have changed, there is no cache
        dispatcher._cache = make_cache(Path(function.__code__.co_filename), function.__name__)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """A helper that is pasted into the compiled loops that call it."""
    return cast(Function, numba.njit(inline="always")(function))


def for_fixed_types(loop: Function) -> Function:
    """A compiled loop for one caller, whose arguments always have the same types. Only the first call looks at them.

    With many tables among the arguments, that look takes longer than the work of a few clusters.
    """
    entry = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            entry = cast(Any, loop).compile(tuple(map(numba.typeof, arguments)))
        return entry(*arguments)

    return cast(Function, call) if hasattr(loop, "compile") else loop
