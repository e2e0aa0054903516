"""The entry point: settle threads and signals, start MPI if it is needed, and hand over to a command."""

import io
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stderr, redirect_stdout

from ..basics.errors import describe_failure
from ..basics.launch import (
    collect_garbage_rarely,
    how_to_get_mpi,
    launched_as,
    launcher_mismatch,
    leave_the_others,
    limit_threads,
)
from ..parallel.signals import catching_signals
from ..parallel.slurm import suitable_launcher
from .parser import make_parser

RESUMABLE = ("run", "equilibrium", "direct", "drive", "compare", "sweep", "band")
SERIAL = ("init", "keys", "spectrum", "plot", "export", "transport")


def main(arguments: Sequence[str] | None = None) -> int:
    limit_threads()
    if arguments is None:  # the process is ours
        collect_garbage_rarely()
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

    if options.command == "launcher":  # it loads the MPI library, but must not start it
        print(suitable_launcher())
        return 0
    if options.command in SERIAL:
        return _alone(options) if first else 0
    with ExitStack() as stack:
        if options.command in RESUMABLE:  # from now on, since the imports take a second
            stack.enter_context(catching_signals())
        return _on_all_ranks(options, first)


def _alone(options: Namespace) -> int:
    if launched_as():
        leave_the_others()
    try:
        from . import serial_commands

        getattr(serial_commands, options.command)(options)
    except (Exception, KeyboardInterrupt) as problem:
        code, message = describe_failure(problem)
        print(message, file=sys.stderr)
        return code
    return 0


def _on_all_ranks(options: Namespace, first: bool) -> int:
    from ..parallel.abort import guarded
    from ..parallel.library import MISSING
    from ..parallel.world import world
    from . import commands

    comm = world()
    if mismatch := launcher_mismatch(comm.size, MISSING):
        if not first:
            return 0
        if options.command != "doctor":
            print(f"oqcet: error: {mismatch}", file=sys.stderr)
            return 2
    elif MISSING and options.command != "doctor" and not getattr(options, "quiet", False):
        print(f"note: no MPI library can be loaded, so this runs on one process. {how_to_get_mpi()}", file=sys.stderr)
    return guarded(comm, lambda: getattr(commands, options.command)(options, comm))
