"""The failures we expect. Each ends a command with one message and its own exit code."""

import math
import resource
import traceback

MOST_LISTED = 4


class OqcetError(Exception):
    """A failure whose message says all there is to say. Raised on every rank together."""

    exit_code = 1


class InputError(OqcetError):
    """The request cannot be met as it stands."""

    exit_code = 2


class RunStopped(OqcetError):
    """A signal or the wall-time budget ended the work. It is saved and can be resumed."""

    exit_code = 75


class RunFailed(OqcetError):
    """The equations had no solution or diverged."""


class StorageError(OqcetError):
    """A file could not be written, or is damaged."""


class CannotShare(MemoryError):
    """The system refused some ranks the memory that they were to share. The message is its reason."""


def address_limit() -> float:
    """The bytes that `ulimit -v` lets this process map."""
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return math.inf if limit == resource.RLIM_INFINITY else limit


def some_of(entries: list[str], separator: str = ", ") -> str:
    """A list that is short enough for a message."""
    more = len(entries) - MOST_LISTED
    listed = separator.join(entries[:MOST_LISTED])
    return f"{listed} and {more} more" if more > 0 else listed


def describe_failure(problem: BaseException, rank: int = 0) -> tuple[int, str]:
    """The exit code and the message."""
    if isinstance(problem, OqcetError):
        return problem.exit_code, f"oqcet: {'stopped' if isinstance(problem, RunStopped) else 'error'}: {problem}"
    if isinstance(problem, KeyboardInterrupt):
        return 1, "oqcet: interrupted."
    if isinstance(problem, CannotShare):
        remedy = "With parallel.ranks_per_node = 1 no memory is shared."
        return 1, f"oqcet: error: rank {rank} cannot share memory with its neighbours: {problem}. {remedy}"
    if isinstance(problem, MemoryError) and address_limit() < math.inf:
        return 1, f"oqcet: error: rank {rank} ran out of memory, with ulimit -v in force. Raise that limit first."
    if isinstance(problem, MemoryError):
        return 1, f"oqcet: error: rank {rank} ran out of memory. Use more nodes, or a smaller problem."
    trace = "".join(traceback.format_exception(problem))
    return 1, f"{trace}oqcet: error: unexpected failure on rank {rank}: {problem!r}"
