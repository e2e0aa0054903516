"""`oqcet bench`: each case measures, prints, and returns its figures."""

import os
import platform
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from ...basics.errors import InputError, RunFailed
from ...basics.launch import LAUNCHER_PREFIXES
from ...basics.report import Reporter, in_bytes, listing
from ...config.either import make_config
from ...config.reader import Override, Overrides, override_pairs
from ...config.sections import Config
from ...config.unused import unused_warnings
from ...direct.calculation import calculation_of
from ...direct.ranks import WorkingRanks
from ...equilibrium.ctint import solver, walk
from ...evolution.families import family_tables
from ...evolution.integrators import take_step
from ...evolution.loop import warm_up
from ...evolution.series import Series
from ...evolution.system import System
from ...parallel.library import library
from ...parallel.node import node_of
from ...parallel.ram import forget_peak, peak_of_all
from ...parallel.signals import StopRequest
from ...parallel.warm_up import warm_up_in_turn
from ...parallel.world import SELF, Comm, on_root, world
from ...scheduling.team import ALONE
from ...storage.files import writing
from ...values.captions import describe_clusters, describe_driven_model, describe_model
from ...values.choices import BENCH_CASES, DEFAULT_BENCH_CASES
from ...values.drive import DriveConfig
from ...values.settings import TimeGrid
from ...workflows.job import Job, announcing_compilation
from ...workflows.montecarlo import sample
from ...workflows.requests import checked_problem, checked_request
from ...workflows.run_plan import check_ram, lay_out
from ..own_input import case_for, with_the_free_gas
from ..scratch import scratch_folder
from ..standard import SHARED_BYTES, quick_equilibrium, solve_directly
from ..standard_input import STEP_CASE, TORUS_CASE, standard_config
from .baseline import against_baseline
from .driving import describe_growth, describe_whole, release, time_block, time_drive, time_growth, uneven_gas
from .pair import time_pairs
from .plaquette import describe_plaquettes, time_plaquettes
from .quench import describe_quench, time_quench
from .step_timing import (
    TRIAD_TRAFFIC,
    stage_count,
    time_checkpoint,
    time_steps,
    timed,
    triad_seconds,
)

Figures = dict[str, Any]

ADJUSTABLE_CASES = ("step", "chains", "ctint", "direct", "torus", "tasks", "zone", "drive")
CHAINS_CASE = ("time.engine=chains", "clusters.bath=linear", "time.end=100")
ZONE_CASE = ("clusters.shape=torus10", "clusters.vectors=16")  # their number does not change the time of the zone
TASKS_CASE = ("clusters.shape=torus13", "model.density=1")
TIMED_TASKS = 48
OVERHEAD_CASE = ("model.size=4", "probe.protocol=A", "clusters.bath=linear")
STARTUP_INPUT = """
model = { size = 128, U = 1.875, temperature = 0.5, density = 0.83 }
equilibrium.source = "free"
probe.wavelength = 16
time.end = 0.2
"""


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
        release(*pairs)
    else:
        standard_config(pairs)
    runner = Bench(comm, Reporter(comm.rank == 0 and not quiet), pairs, steps, Path(scratch), config)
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
            figures[case] = getattr(runner, case)()
    return figures


def _processor() -> str:
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        return next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return platform.machine()


def _case(config: Config) -> str:
    return f"{describe_model(config.model)}; {config.probe.protocol}; {describe_clusters(config.clusters)}"


def _shares(parts: dict[str, float]) -> dict[str, str]:
    return {f"  {part}": f"{time / sum(parts.values()):5.1%}  {time:.3g} s" for part, time in parts.items()}


@dataclass
class Bench:
    """The user's `own` input takes the place of a case's."""

    comm: Comm
    report: Reporter
    overrides: list[Override]
    steps: int
    scratch: Path
    own: Config | DriveConfig | None = None

    def show(self, title: str, lines: dict[str, str]) -> None:
        self.report.say(f"{title}\n{listing(lines, 22)}")

    def _config(self, case: Sequence[str]) -> Config:
        if not isinstance(self.own, Config):
            return standard_config([*case, *self.overrides])
        if self.own.equilibrium.source != "ctint":
            return self.own
        self.report.say("The free gas stands in for the Monte Carlo's equilibrium, which is not timed.")
        return with_the_free_gas(self.own)

    def _series(self, config: Config) -> Series:
        comm = self.comm
        problem = checked_problem(config)
        state = quick_equilibrium(config)
        check_ram(comm, problem)
        node, layout = lay_out(problem, state.isotropic, comm, config.parallel.ranks_per_node, self.report)
        warm_up_in_turn(comm, lambda: warm_up(config.time))
        return Series(System(node, layout, state.X, family_tables(problem, state, layout.tiling.families)))

    def step(self) -> Figures:
        comm = self.comm
        config = self._config(STEP_CASE)
        config = make_config(config, [f"time.end={self.steps * config.time.step + config.time.sample_every}"])
        series = self._series(config)
        cell = series.cell
        stages = stage_count(series.system)
        figures = time_steps(series) | time_checkpoint(series, config, self.scratch)
        figures |= {"peak_bytes": peak_of_all(comm), "stages": stages, "config": config.to_dict()}
        figures |= {"nodes": series.system.node.count, "hidden_halos": self._hidden(series.system)}
        del series
        step = figures["step_seconds"]
        saving = figures["checkpoint_seconds"]
        triad = triad_seconds(comm)
        interval = config.checkpoint.every_seconds
        figures["part_seconds"]["I/O"] = step * saving / interval
        element = step * comm.size / (stages * len(cell.sites) * cell.plane[0] * cell.plane[1])
        self.show(
            f"Step: {_case(config)}",
            {
                "a step": f"{step:.4g} s for {len(cell.sites)} sites and {stages} stages",
                **_shares(figures["part_seconds"]),
                **(
                    {"hidden halos": f"{figures['hidden_halos']:.0%} had arrived when the interior was done"}
                    if figures["nodes"] > 1
                    else {}
                ),
                "element and stage": f"{element * 1e9:.2f} ns on a rank, {element / triad:.2f} × the triad",
                "triad": f"{triad * 1e9:.2f} ns for 16 bytes of a, on a rank",
                "checkpoint": f"{in_bytes(figures['checkpoint_bytes'])} in {saving:.2f} s with {figures['writer']}: "
                f"{in_bytes(figures['checkpoint_bytes'] / saving)}/s; I/O is one in {interval:g} s",
                "peak memory": f"{in_bytes(figures['peak_bytes'])} over all ranks",
            },
        )
        return figures | {"triad_seconds": triad, "element_seconds": element}

    def _hidden(self, system: System) -> float:
        """The share of the stages in which a rank's halo had arrived before its interior was done."""
        early = self.comm.allreduce(getattr(system.far, "early", 0))
        return float(early / (self.comm.size * system.step * stage_count(system)))

    def chains(self) -> Figures:
        """A whole run, since the chains grow with time."""
        config = self._config([*STEP_CASE, *CHAINS_CASE])
        began = perf_counter()
        series = self._series(config)
        figures: Figures = {"setup_seconds": perf_counter() - began}
        figures |= time_steps(series) | {"peak_bytes": peak_of_all(self.comm)}
        figures |= {"config": config.to_dict(), "nodes": series.system.node.count}
        self.show(
            f"Chains: {_case(config)}; to t = {config.time.end:g}",
            {
                "set-up": f"{figures['setup_seconds']:.2f} s",
                "a step": f"{figures['mean_step_seconds']:.4g} s on average, for {stage_count(series.system)} stages",
                **_shares(figures["part_seconds"]),
                "peak memory": f"{in_bytes(figures['peak_bytes'])} over all ranks",
            },
        )
        return figures

    def clusters(self) -> Figures:
        """Reading K, fitting the rates and advancing ρ, once the response has reached every cluster."""
        figures = {}
        for shape, case in (("2x1", "model.size=16 probe.protocol=A"), ("2x2", "probe.wavelength=16")):
            for bath in ("lindblad", "linear"):
                options = f"{case} parallel.symmetry=false time.end=5 clusters.shape={shape} clusters.bath={bath}"
                series = self._series(standard_config(options))
                seconds = time_steps(series)["part_seconds"]["clusters"] * self.comm.size
                figures[f"{shape} {bath}"] = seconds / (
                    len(series.system.layout.cluster_owner) * stage_count(series.system)
                )
        self.show("A cluster with X and d, for one stage", {name: f"{t * 1e6:.2f} µs" for name, t in figures.items()})
        return figures

    def overhead(self) -> Figures:
        """What a stage costs when it has almost no work: calls, barriers and messages."""
        grouping = [(key, value) for key, value in self.overrides if "ranks_per_node" in key.lower()]
        system = self._series(standard_config([*OVERHEAD_CASE, *grouping])).system
        system.kick()

        def steps() -> None:
            for _ in range(40):
                take_step(system)

        times = [timed(self.comm, steps) for _ in range(15)]
        seconds = float(np.median(times)) / (40 * stage_count(system))
        self.show("Fixed cost", {"a stage on 4×4": f"{seconds * 1e6:.1f} µs, barriers included"})
        return {"stage_seconds": seconds}

    def baseline(self) -> Figures:
        figures = on_root(self.comm, against_baseline)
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
        with scratch_folder(self.comm, self.scratch, ".bench-") as folder:
            began = perf_counter()
            state, progress = sample(Job(config, folder, self.comm, Reporter(False), StopRequest()))
        seconds = perf_counter() - began
        sweeps = progress.round_number * solver.ROUND * config.equilibrium.chains
        move = progress.seconds * self.comm.size / (sweeps * walk.MOVES_PER_SWEEP)
        lines = {
            "to the stopping rule": f"{seconds:.1f} s, for errors of {state.errors['d']:.1e} in d "
            f"and {state.errors['X'][-1, 0]:.1e} in X(e_x)",
            "a move": f"{move * 1e6:.1f} µs at order {state.measured['order']:.0f}, measurements included",
        }
        self.show(f"CT-INT: {describe_model(config.model)}", lines)
        return {"seconds": seconds, "move_seconds": move}

    def direct(self) -> Figures:
        figures = {}
        grid: list[str | Override] = ["clusters.bath=linear", "spectrum.omega={stop=3,count=400}", *self.overrides]
        for shape in dict.fromkeys(
            standard_config([f"clusters.shape={shape}", *grid]).clusters.shape for shape in ("2x1", "2x2", "3x2")
        ):
            config = standard_config([*grid, f"clusters.shape={shape}"])
            solve = partial(solve_directly, config, WorkingRanks(self.comm))
            figures[shape] = {"seconds": timed(self.comm, solve), "peak_bytes": peak_of_all(self.comm)}
        lines = {
            shape: f"{f['seconds']:.1f} s, {in_bytes(f['peak_bytes'])} over all ranks" for shape, f in figures.items()
        }
        count = len(config.spectrum.frequencies(config.model))
        self.show(f"Direct: {describe_model(config.model)}; {count} frequencies, q: {config.spectrum.q}", lines)
        return figures

    def torus(self) -> Figures:
        from .product import SECTOR, SHAPE, describe_products, time_products

        comm = self.comm
        config = self._config(TORUS_CASE)
        settings = config.parallel
        team = node_of(comm, settings.ranks_per_vector or settings.ranks_per_node)
        if team.cannot_share(SHARED_BYTES):
            team = node_of(comm, 1)
        figures = comm.bcast(time_products(config.model, team.local) if team.number == 0 else None)
        figures["bandwidth"] = comm.bcast(TRIAD_TRAFFIC * node_of(comm).local.size / triad_seconds(comm))
        if (sampling := calculation_of(checked_request(config)).sampling) is not None:
            warm_up_in_turn(comm, sampling.warm_up)
        figures["seconds"] = timed(comm, partial(solve_directly, config, WorkingRanks(comm)))
        figures |= {"config": config.to_dict(), "nodes": node_of(comm).count}
        whole = f"{figures['seconds']:.1f} s for {describe_clusters(config.clusters)}, on all ranks"
        self.show(f"Torus: the sector {SECTOR} of {SHAPE}", describe_products(figures) | {"a whole solve": whole})
        return figures

    def tasks(self) -> Figures:
        """How the times of the longest tasks of uniform currents scatter about their model, with all ranks at work."""
        config = standard_config([*TASKS_CASE, *self.overrides, "probe.channel=currents"])
        sampling = calculation_of(checked_request(config)).sampling
        assert sampling is not None
        warm_up_in_turn(self.comm, sampling.warm_up)
        *_, counts = sampling.expected_sectors
        tasks = [sampling.experiment.tasks(sector, k, {})[0] for sector, count in counts.items() for k in range(count)]
        longest = sorted(tasks, key=lambda task: -task.cost.seconds)[: max(TIMED_TASKS, self.comm.size)]
        own = longest[self.comm.rank :: self.comm.size]
        ratios = [timed(SELF, partial(task.run, ALONE)) / task.cost.seconds for task in own]
        logarithms = np.log(np.concatenate(self.comm.allgather(ratios)))
        figures = {"ratio": float(np.exp(logarithms.mean())), "scatter": float(logarithms.std(ddof=1))}
        line = f"{figures['ratio']:.2f}, with a scatter of {figures['scatter']:.0%} among {len(longest)} tasks"
        self.show(f"Tasks: {describe_clusters(config.clusters)}", {"time over its model": line})
        return figures

    def zone(self) -> Figures:
        """Every wave vector, from a kernel whose tasks are done already."""
        first = WorkingRanks(self.comm)
        solve_directly(standard_config([*ZONE_CASE, *self.overrides, "spectrum.q=[1,0]"]), first)
        config = standard_config([*ZONE_CASE, "spectrum.q=all", *self.overrides])
        seconds = timed(self.comm, partial(solve_directly, config, WorkingRanks(self.comm, store=first.store)))
        count = len(config.spectrum.frequencies(config.model))
        self.show(f"Zone: {describe_model(config.model)}; {count} frequencies", {"every q": f"{seconds:.1f} s"})
        return {"seconds": seconds}

    def quench(self) -> Figures:
        figures = on_root(self.comm, time_quench)
        self.show("Quench: a Néel pattern on 4×3 sites, exactly and on one core", describe_quench(figures))
        return figures

    def plaquette(self) -> Figures:
        figures = on_root(self.comm, lambda: time_plaquettes(uneven_gas([64, 64])))
        self.show("A driven plaquette, among 4096 on one core", describe_plaquettes(figures))
        return figures

    def drive(self) -> Figures:
        config = self.own if isinstance(self.own, DriveConfig) else release(*self.overrides)
        figures = time_drive(config, self.comm, self.steps, self.scratch)
        lines = describe_whole(figures)
        if "step_seconds" in figures:
            lines["a step"] = f"{figures['step_seconds']:.4g} s, with its share of the start and the files"
            lines |= _shares(figures["part_seconds"])
        self.show(f"Drive: {describe_driven_model(config.model)}; {config.clusters.shape}", lines)
        return figures

    def growth(self) -> Figures:
        figures = time_growth(self.comm, self.steps, self.scratch)
        self.show("Growth: the release of a cloud, with bonds", describe_growth(figures))
        return {str(side): each for side, each in figures.items()}

    def block(self) -> Figures:
        figures = time_block(self.comm, self.steps, self.scratch)
        step, ideal = figures["step_seconds"], figures["ideal_seconds"]
        lines = {
            "a step": f"{step * 1e3:.2f} ms",
            **_shares(figures["part_seconds"]),
            "efficiency": f"{ideal / step:.0%}, since 16 of a rank's 4096 sites take {ideal * 1e3:.2f} ms",
            "1024 ranks (model)": f"{figures['model_efficiency']:.0%} for the steps and samples of the release, and "
            f"{figures['model_efficiency_with_files']:.0%} with its start, its result and its checkpoint",
        }
        self.show("Block: 16 driven plaquettes on each rank, with messages between all", lines)
        return figures

    def pair(self) -> Figures:
        figures = time_pairs(self.comm)
        lines = {
            name: f"{each['speed_up']:.2f} times as fast as {each['seconds']:.3g} s; "
            f"two that work apart gain {each['limit']:.2f}"
            for name, each in figures.items()
        }
        self.show("Two ranks against one, on 128×128", lines)
        return figures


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
