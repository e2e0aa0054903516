"""Strong scaling: time an input on each count of ranks or nodes, and show the efficiency beside a model.

Without --input, that is a step of the stencil on 128×128, or with --set clusters.shape=torus13 a whole torus.
"""

import json
import shlex
import subprocess
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from ..basics.errors import InputError, OqcetError
from ..basics.report import table
from ..config.either import load_config
from ..config.sections import Config
from ..figures.scaling import draw_scaling
from ..figures.style import Units
from ..storage.tables import write_csv
from ..values.captions import describe_clusters, describe_driven_model
from ..values.drive import DriveConfig
from .own_input import case_for
from .standard_input import STEP_CASE, TORUS_CASE, standard_config

MODEL_NODES = {1, 2, 4, 8, 16}
CORES = 128


def _bench(options: Namespace, ranks: int, name: str, arguments: list[str], overrides: list[str]) -> dict[str, Any]:
    path = options.output / f"{name}.json"
    if not (options.resume and path.exists()):
        each = min(options.ranks_per_node or ranks, ranks)
        launcher = options.launcher.replace("{nodes}", str(-(-ranks // each))).replace("{ranks_per_node}", str(each))
        command = [*shlex.split(launcher), str(ranks), sys.executable, "-m", "oqcet_mpi", "bench", *arguments]
        command += [f"--scratch={options.output}", f"--output={path}"]
        if options.ranks_per_node:
            overrides = [f"parallel.ranks_per_node={each}", *overrides]
        if code := subprocess.call(command + [f"--set={override}" for override in overrides]):
            print(f"The benchmark failed on {ranks} ranks. Keep the other counts with --resume.", file=sys.stderr)
            sys.exit(code)
    return dict(json.loads(path.read_text()))


def _input(options: Namespace) -> Config | DriveConfig:
    if options.input:
        return load_config(options.input, options.set)
    of_a_step = standard_config([*STEP_CASE, *options.set])
    return standard_config([*TORUS_CASE, *options.set]) if of_a_step.clusters.is_torus else of_a_step


def _timings(options: Namespace, config: Config | DriveConfig, counts: list[int]) -> dict[int, dict[str, Any]]:
    """A driven step is short on many ranks, so those time more of them."""
    case = case_for(config)
    if case == "chains" and not options.input:
        case = "step"  # the case chains would bring a bath and an end of its own
    timings = {}
    for ranks in counts:
        steps = min(options.steps * ranks // counts[0], 10**6) if case == "drive" else options.steps
        arguments = [case, f"--steps={steps}", *([f"--input={options.input}"] if options.input else [])]
        name = f"{'torus' if case == 'torus' else 'bench'}-{ranks}"
        timings[ranks] = _bench(options, ranks, name, arguments, options.set).get(case, {})
    return timings


def _check_same(config: Config | DriveConfig, timings: dict[int, dict[str, Any]], folder: Path) -> None:
    wanted = json.loads(json.dumps(config.to_dict(), default=str))
    compared = (
        ("model", "probe", "clusters")
        if isinstance(config, Config)
        else ("model", "start", "drive", "clusters", "time")
    )
    for timing in timings.values():
        if any(timing.get("config", {}).get(name) != wanted[name] for name in compared):
            sys.exit(f"The timings in {folder} are of other runs. Measure again without --resume.")


def _caption(config: Config | DriveConfig) -> str:
    if isinstance(config, DriveConfig):
        return f"{describe_driven_model(config.model)}; driven, {config.clusters.shape}"
    units = Units([config.model], hopping=bool(config.model.hopping))
    return f"{units.caption(config.model)}; {describe_clusters(config.clusters, units.energy(config.model))}"


def _summarise(
    options: Namespace, config: Config | DriveConfig, timings: dict[int, dict[str, Any]], costs: dict[str, Any]
) -> None:
    # These imports start MPI, which must wait until the launcher has done its work.
    from ..planning.machines import Allocation, Machine
    from .scaling_rows import SHARE, Study

    each = options.ranks_per_node or options.cores
    bandwidth = options.node_bandwidth if options.bandwidth is None else options.bandwidth * each
    machine = Machine(options.cores, options.memory_bandwidth, bandwidth, options.latency, disk=options.disk_bandwidth)
    study = Study(config, Allocation(1, each, options.memory_per_node, options.memory_bandwidth), machine)
    counts = sorted(MODEL_NODES | set(options.nodes))
    modelled, assumed = study.stencil_model(counts, costs) if costs else study.planned(counts)
    rows = study.measured(timings) + modelled

    columns = study.columns(rows)
    write_csv(options.output / "scaling.csv", columns, [[row.get(name, "") for name in columns] for row in rows])
    parts = {name: name.removeprefix(SHARE).replace("_", " ") for name in columns if name.startswith(SHARE)}
    cells = [[_shown(name, row.get(name, ""), parts) for name in columns] for row in rows]
    print(table([parts.get(name, name) for name in columns], cells))
    print(f"model: {assumed}")
    print("Wrote scaling.csv and", *draw_scaling(rows, parts, _caption(config), options.output / "scaling"))


def _shown(column: str, value: object, parts: dict[str, str]) -> object:
    return f"{value:.1%}" if column in parts and value != "" else value


def _study(options: Namespace) -> None:
    config = _input(options)
    of_nodes = [nodes * options.ranks_per_node for nodes in options.nodes]
    counts = [] if options.model_only else sorted({*options.ranks, *of_nodes})
    if options.most_ranks and max(counts, default=0) > options.most_ranks:
        raise InputError(f"this job has {options.most_ranks} ranks, and cannot time {counts[-1]}.")
    options.output.mkdir(parents=True, exist_ok=True)
    timings = _timings(options, config, counts)
    costs = {}
    if case_for(config) == "step":
        grouping = [override for override in options.set if "ranks_per_node" in override.lower()]
        costs = _bench(options, min(max(counts, default=2), 2), "costs", ["overhead", "clusters"], grouping)
    _check_same(config, timings, options.output)
    _summarise(options, config, timings, costs)


def main() -> None:
    parser = ArgumentParser(prog="tools/scaling", description=__doc__)
    add = parser.add_argument
    add("ranks", type=int, nargs="*", help="rank counts to measure; the smallest count is taken as ideal")
    add("--input", type=Path, metavar="CONFIG", help="an input of oqcet run or oqcet drive, or that of a torus")
    add("--most-ranks", type=int, metavar="N", help="refuse larger counts")
    add("--nodes", type=int, nargs="+", default=[], metavar="N", help="node counts to measure and to model")
    add("--ranks-per-node", type=int, metavar="N", help="default: --cores")
    add("--model-only", action="store_true", help="measure only the fixed costs, on two ranks")
    add("-o", "--output", type=Path, default=Path("output/scaling"), metavar="DIR")
    add("--set", action="append", default=[], metavar="SECTION.KEY=VALUE", help="as for oqcet bench")
    add("--steps", type=int, default=10, help="steps to time (default: 10)")
    add("--launcher", default="mpiexec -n", help="precedes the rank count, and may hold {nodes} and {ranks_per_node}")
    add("--cores", type=int, default=CORES, help=f"of a node, for the model (default: {CORES})")
    add("--memory-bandwidth", type=float, default=400e9, help="of a node, in B/s (default: 400e9)")
    add("--memory-per-node", type=float, default=256e9, help="for the model, in bytes (default: 256e9)")
    add("--node-bandwidth", type=float, default=25e9, help="of a node's network, in B/s (default: 25e9)")
    add("--bandwidth", type=float, help="the same, but for each rank")
    add("--disk-bandwidth", type=float, default=2e9, help="of a node's writing, in B/s (default: 2e9)")
    add("--latency", type=float, default=2e-6, help="of a message, in seconds (default: 2e-6)")
    add("--resume", action="store_true", help="keep the timings that DIR already has")
    options = parser.parse_args()
    sizes = [options.ranks_per_node, options.cores, options.memory_bandwidth, options.node_bandwidth, options.bandwidth]
    sizes += [options.memory_per_node, options.disk_bandwidth]
    if (
        not all(size is None or size > 0 for size in [*options.ranks, *options.nodes, *sizes])
        or not options.latency >= 0
    ):
        parser.error("counts and bandwidths must be positive, and --latency not negative")
    if not (options.ranks or options.nodes or options.model_only):
        parser.error("give rank counts, --nodes or --model-only")
    if options.nodes:
        options.ranks_per_node = options.ranks_per_node or options.cores
    try:
        _study(options)
    except OqcetError as problem:
        parser.exit(problem.exit_code, f"{parser.prog}: error: {problem}\n")


if __name__ == "__main__":
    main()
