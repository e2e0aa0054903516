"""`oqcet bench`: each case measures, prints, and returns its figures."""

import os
import platform
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from ..choices import BENCH_CASES
from ..config.rules import check_real_time
from ..direct.solver import solve_direct
from ..equilibrium.ctint import solver, walk
from ..errors import InputError, RunFailed
from ..evolution import plan
from ..evolution.in_memory import evolve, warm_up
from ..evolution.layout import make_layout
from ..evolution.series import Series
from ..parallel.memory import forget_peak
from ..parallel.world import SELF, Comm, library, on_root, root_first, world
from ..report import Reporter, in_bytes, listing
from ..storage.files import writing
from .baseline import Baseline
from .standard import quick_equilibrium, standard_config, standard_system
from .step_timing import stage_count, time_checkpoint, time_steps, timed, total_peak_memory, triad_seconds

Figures = dict[str, Any]

STEP_CASE = ("probe.protocol=A",)
BASELINE_CASE = "model.size=16 probe.wavelength=4 parallel.symmetry=false time.end=5 time.sample_every=1"
BASELINE_ERROR = 1e-3
STARTUP_INPUT = """
model = { size = 128, U = 1.875, temperature = 0.5, density = 0.83 }
equilibrium.source = "free"
probe.wavelength = 16
time.end = 0.2
"""
LAUNCHER_PREFIXES = ("OMPI_", "PMI", "PRTE_", "OPAL_", "HYDRA_", "MV2_", "SLURM_")


def bench(
    cases: Sequence[str] = (),
    *,
    overrides: Iterable[str] = (),
    steps: int = 6,
    scratch: str | PathLike[str] = ".",
    comm: Comm | None = None,
    quiet: bool = False,
) -> Figures:
    """Measure the `cases` and return their figures by name. Collective over `comm`.

    `overrides` change the cases "step", "ctint" and "direct". A checkpoint is timed in `scratch`, and removed.
    """
    comm = world(comm)
    if unknown := [case for case in cases if case not in BENCH_CASES]:
        raise InputError(f"a case must be one of {', '.join(BENCH_CASES)}; got {unknown[0]!r}.")
    if not 1 <= steps <= 10**6:
        raise InputError(f"steps must be between 1 and 1e6; got {steps}.")
    runner = Bench(comm, Reporter(comm.rank == 0 and not quiet), list(overrides), steps, Path(scratch))
    standard_config(runner.overrides)
    figures: Figures = {"ranks": comm.size, "processor": _processor(), "mpi_library": library()}
    runner.report.say(f"{comm.size} ranks on {figures['processor']}, {library()}")
    root_first(comm, lambda: warm_up("rk4"))
    for case in cases or BENCH_CASES[:4]:
        forget_peak()
        figures[case] = getattr(runner, case)()
    return figures


def _processor() -> str:
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        return next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return platform.machine()


@dataclass
class Bench:
    comm: Comm
    report: Reporter
    overrides: list[str]
    steps: int
    scratch: Path

    def show(self, title: str, lines: dict[str, str]) -> None:
        self.report.say(f"{title}\n{listing(lines, 22)}")

    def step(self) -> Figures:
        comm, overrides = self.comm, [*STEP_CASE, *self.overrides]
        grid = standard_config(overrides).time
        overrides.append(f"time.end={self.steps * grid.step + 2 * grid.sample_every}")
        check_real_time(config := standard_config(overrides))
        plan.check_memory(comm, config)
        plan.check_memory(comm, config, make_layout(config, quick_equilibrium(config).isotropic, comm.size))
        series = Series(standard_system(overrides, comm))
        cell, stages = series.cell, stage_count(series.system)
        figures = time_steps(series, self.steps) | time_checkpoint(series, self.scratch)
        figures |= {"peak_bytes": total_peak_memory(comm), "stages": stages, "config": config.to_dict()}
        del series
        step, saving, triad = figures["step_seconds"], figures["checkpoint_seconds"], triad_seconds(comm)
        interval = config.checkpoint.every_seconds
        figures["part_seconds"]["I/O"] = step * saving / interval
        element = step * comm.size / (stages * len(cell.sites) * cell.plane[0] * cell.plane[1])
        total = sum(figures["part_seconds"].values())
        self.show(
            f"Step: {plan.describe_model(config)}; {config.probe.protocol}; {plan.describe_clusters(config)}",
            {
                "a step": f"{step:.4g} s for {len(cell.sites)} sites and {stages} stages",
                **{f"  {part}": f"{time:.4f} s  {time / total:5.1%}" for part, time in figures["part_seconds"].items()},
                "element and stage": f"{element * 1e9:.2f} ns on a rank, {element / triad:.2f} × the triad",
                "triad": f"{triad * 1e9:.2f} ns for 16 bytes of a, on a rank",
                "checkpoint": f"{in_bytes(figures['checkpoint_bytes'])} in {saving:.2f} s with {figures['writer']}: "
                f"{in_bytes(figures['checkpoint_bytes'] / saving)}/s; I/O is one in {interval:g} s",
                "peak memory": f"{in_bytes(figures['peak_bytes'])} over all ranks",
            },
        )
        return figures | {"triad_seconds": triad, "element_seconds": element}

    def clusters(self) -> Figures:
        """Reading K, fitting the rates and advancing ρ, once the response has reached every cluster."""
        figures = {}
        for shape, case in (("2x1", "model.size=16 probe.protocol=A"), ("2x2", "probe.wavelength=16")):
            for bath in ("lindblad", "linear"):
                options = f"{case} parallel.symmetry=false time.end=5 clusters.shape={shape} clusters.bath={bath}"
                system = standard_system(options, self.comm)
                system.stopwatch.reset()
                evolve(system)
                work = len(system.layout.cluster_owner) * system.step * stage_count(system)
                figures[f"{shape} {bath}"] = self.comm.allreduce(system.stopwatch.seconds["clusters"]) / work
        self.show("A cluster with X and d, for one stage", {name: f"{t * 1e6:.2f} µs" for name, t in figures.items()})
        return figures

    def baseline(self) -> Figures:
        figures = on_root(self.comm, _against_baseline)
        lines = {
            name: f"{part['seconds']:.4g} s with the step {part['step']:.4g}, for an error of {part['error']:.1e}"
            for name, part in figures.items()
        }
        ratio = figures["baseline"]["seconds"] / figures["oqcet"]["seconds"]
        self.show("The paper's procedure, on one rank: 16×16, λ = 4, to t = 5", lines | {"ratio": f"{ratio:.0f}"})
        return figures | {"ratio": ratio}

    def startup(self) -> Figures:
        seconds = on_root(self.comm, lambda: _startup(self.scratch))
        self.show("Start-up", {"a run of two steps": f"{seconds:.2f} s from launch to exit, on one rank"})
        return {"seconds": seconds}

    def ctint(self) -> Figures:
        config = standard_config(["equilibrium.source=ctint", "model.density=0.83", *self.overrides])
        solver.check_size(config.model, config.equilibrium)
        run, began = solver.Solver(config.model, config.equilibrium, self.comm, Reporter(False)), perf_counter()
        while (state := run.advance()) is None:
            pass
        seconds, sweeps = perf_counter() - began, run.progress.round_number * solver.ROUND * config.equilibrium.chains
        move = run.progress.seconds * self.comm.size / (sweeps * walk.MOVES_PER_SWEEP)
        lines = {
            "to the stopping rule": f"{seconds:.1f} s, for errors of {state.errors['d']:.1e} in d "
            f"and {state.errors['X'][-1, 0]:.1e} in X(e_x)",
            "a move": f"{move * 1e6:.1f} µs at order {state.measured['order']:.0f}, measurements included",
        }
        self.show(f"CT-INT: {plan.describe_model(config)}", lines)
        return {"seconds": seconds, "move_seconds": move}

    def direct(self) -> Figures:
        figures, grid = {}, ["clusters.bath=linear", "spectrum.omega={stop=3,count=400}", *self.overrides]
        for shape in dict.fromkeys(
            standard_config([f"clusters.shape={shape}", *grid]).clusters.shape for shape in ("2x1", "2x2", "3x2")
        ):
            config = standard_config([*grid, f"clusters.shape={shape}"])
            solve = partial(solve_direct, config, quick_equilibrium(config), self.comm, Reporter(False))
            figures[shape] = {"seconds": timed(self.comm, solve), "peak_bytes": total_peak_memory(self.comm)}
        lines = {
            shape: f"{f['seconds']:.1f} s, {in_bytes(f['peak_bytes'])} over all ranks" for shape, f in figures.items()
        }
        count = len(config.spectrum.frequencies(config.model))
        self.show(f"Direct: {plan.describe_model(config)}; {count} frequencies, q: {config.spectrum.q}", lines)
        return figures


def _against_baseline() -> Figures:
    """Each takes the longest step that keeps its error below the goal. Setting up is timed for neither."""

    def ours(options: str) -> tuple[np.ndarray, float]:
        system = standard_system(f"{BASELINE_CASE} {options}", SELF)
        began = perf_counter()
        series = evolve(system)
        return series.chi(series.gathered())[:, 0], perf_counter() - began

    def error(chi: np.ndarray) -> float:
        return float(abs(chi - exact).max() / abs(exact).max())

    def longest(integrator: str, count: int) -> str:
        while error(ours(options := f"time.integrator={integrator} time.step={1 / count}")[0]) > BASELINE_ERROR:
            count += 1 + count // 10
        return options

    exact = ours("time.step=0.01")[0]
    # Our taylor2 is the baseline's scheme with a converged fit, so it finds the baseline's step at no cost.
    fast, slow = longest("rk4", 2), standard_config(f"{BASELINE_CASE} {longest('taylor2', 10)}")
    chi, seconds = min((ours(fast) for _ in range(5)), key=lambda run: run[1])
    baseline, began = Baseline(slow, quick_equilibrium(slow)), perf_counter()
    return {
        "oqcet": {"seconds": seconds, "error": error(chi), "step": float(fast.rpartition("=")[2])},
        "baseline": {"error": error(baseline.chi()), "seconds": perf_counter() - began, "step": slow.time.step},
    }


def _startup(scratch: Path) -> float:
    """The faster of two runs, since the first may have to compile."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(LAUNCHER_PREFIXES)}
    times = []
    with writing(scratch), tempfile.TemporaryDirectory(prefix=".bench-", dir=scratch) as folder:
        Path(folder, "input.toml").write_text(STARTUP_INPUT)
        for _ in range(2):
            command = [sys.executable, "-m", "oqcet_mpi", "run", "input.toml", "-o", "out", "--overwrite"]
            began = perf_counter()
            done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
            times.append(perf_counter() - began)
            if done.returncode:
                raise RunFailed(f"a run without a launcher failed: {done.stderr.strip()[-300:]}")
    return min(times)
