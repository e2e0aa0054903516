"""The entry point: settle threads and signals, start MPI, and hand over to a command."""

import io
import sys
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stderr, redirect_stdout

from ..parallel.launch import launched_as, launcher_mismatch, limit_threads
from ..parallel.signals import catching_signals
from .parser import make_parser

RESUMABLE = ("run", "equilibrium", "sweep")


def main(arguments: Sequence[str] | None = None) -> int:
    limit_threads()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a batch job's locale may have no Greek
            stream.reconfigure(errors="backslashreplace")
    first = (launched_as() or (1, 0))[1] == 0
    with ExitStack() as silence:
        if not first:
            silence.enter_context(redirect_stdout(io.StringIO()))
            silence.enter_context(redirect_stderr(io.StringIO()))
        try:
            options = make_parser().parse_args(arguments)
        except SystemExit as leave:
            # Another rank's failure would make the launcher kill rank 0 before it has spoken.
            return int(leave.code or 0) if first else 0

    with ExitStack() as stack:
        if options.command in RESUMABLE:  # from now on, since the imports take a second
            stack.enter_context(catching_signals())
        from ..parallel.abort import guarded
        from ..parallel.world import world
        from . import commands

        comm = world()
        if mismatch := launcher_mismatch(comm.size):
            if not first:
                return 0
            if options.command != "doctor":
                print(f"oqcet: error: {mismatch}", file=sys.stderr)
                return 2
        return guarded(comm, lambda: getattr(commands, options.command)(options, comm))
