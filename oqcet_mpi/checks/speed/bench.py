"""`oqcet bench`: each case measures, prints, and returns its figures."""

import platform
from collections.abc import Callable, Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path

from ...basics.errors import InputError
from ...basics.report import Reporter
from ...config.either import make_config
from ...config.reader import Overrides, override_pairs
from ...config.sections import Config
from ...config.unused import unused_warnings
from ...evolution.loop import warm_up
from ...parallel.library import library
from ...parallel.ram import forget_peak
from ...parallel.warm_up import warm_up_in_turn
from ...parallel.world import Comm, world
from ...values.choices import BENCH_CASES, DEFAULT_BENCH_CASES
from ...values.drive import DriveConfig
from ...values.settings import TimeGrid
from ...workflows.job import announcing_compilation
from ..own_input import case_for
from ..standard_input import standard_config
from . import direct_cases, driven_cases, pair, real_time_cases
from .driving import release
from .runner import Figures, Runner

CASES: dict[str, Callable[[Runner], Figures]] = {
    "step": real_time_cases.step,
    "chains": real_time_cases.chains,
    "clusters": real_time_cases.clusters,
    "overhead": real_time_cases.overhead,
    "baseline": real_time_cases.baseline,
    "startup": real_time_cases.startup,
    "ctint": real_time_cases.ctint,
    "direct": direct_cases.direct,
    "torus": direct_cases.torus,
    "tasks": direct_cases.tasks,
    "zone": direct_cases.zone,
    "quench": driven_cases.quench,
    "plaquette": driven_cases.plaquette,
    "drive": driven_cases.drive,
    "growth": driven_cases.growth,
    "block": driven_cases.block,
    "pair": pair.pair,
}
ADJUSTABLE_CASES = ("step", "chains", "ctint", "direct", "torus", "tasks", "zone", "drive")


def bench(
    cases: Sequence[str] = (),
    *,
    overrides: Overrides = (),
    steps: int = 6,
    scratch: str | PathLike[str] = ".",
    config: Config | DriveConfig | None = None,
    comm: Comm | None = None,
    quiet: bool = False,
) -> Figures:
    """Measure the `cases` and return their figures by name. Collective over `comm`.

    `overrides` change the cases "step", "chains", "ctint", "direct", "torus", "tasks", "zone" and "drive".
    A `config` is timed in place of any cases, by the one of "step", "chains", "torus" and "drive" that suits it.
    Files are timed in `scratch`.
    """
    comm = world(comm)
    if unknown := [case for case in cases if case not in BENCH_CASES]:
        raise InputError(f"a case must be one of {', '.join(BENCH_CASES)}; got {unknown[0]!r}.")
    if not 1 <= steps <= 10**6:
        raise InputError(f"steps must be between 1 and 1e6; got {steps}.")
    pairs = override_pairs(overrides)
    if config is not None:
        if cases and list(cases) != [case_for(config)]:
            raise InputError(f"this input is timed by the case {case_for(config)}; got {', '.join(cases)}.")
        config, pairs = make_config(config, pairs), []
        cases = [case_for(config)]
    elif "drive" in cases:
        release(*pairs)  # this and the next refuse bad overrides before any work
    else:
        standard_config(pairs)
    runner = Runner(comm, Reporter(comm.rank == 0 and not quiet), pairs, steps, Path(scratch), config)
    figures: Figures = {"ranks": comm.size, "processor": _processor(), "mpi_library": library()}
    runner.report.say(f"{comm.size} ranks on {figures['processor']}, {library()}")
    if not set(cases or DEFAULT_BENCH_CASES) & set(ADJUSTABLE_CASES):
        fixed = {key: "these cases have inputs of their own" for key, _ in runner.overrides}
        if "overhead" in cases:
            fixed.pop("parallel.ranks_per_node", None)
        runner.report.warn(*unused_warnings(fixed))
    with announcing_compilation(runner.report):
        warm_up_in_turn(comm, lambda: warm_up(TimeGrid()))
        for case in cases or DEFAULT_BENCH_CASES:
            forget_peak()
            figures[case] = CASES[case](runner)
    return figures


def _processor() -> str:
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        return next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return platform.machine()
