"""Strong scaling: time a step on each count of ranks or nodes, and show the efficiency beside a model.

With --set clusters.shape=torus13, or another torus, the whole direct solver is timed in place of a step.
"""

import json
import shlex
import subprocess
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from ..basics.errors import OqcetError

MODEL_NODES = {1, 2, 4, 8, 16}
CORES = 128
COUNTED = ["fewest_sites", "most_sites", "messages", "bytes"]
HEADER = [
    "kind",
    "ranks",
    "step_seconds",
    "speed_up",
    "efficiency",
    *COUNTED,
    "nodes",
    "efficiency_without_overlap",
    "imbalance",
]
TORUS_HEADER = ["kind", "ranks", "seconds", "speed_up", "efficiency", "nodes"]


def _bench(options: Namespace, ranks: int, name: str, cases: list[str], overrides: list[str]) -> dict[str, Any]:
    path = options.output / f"{name}.json"
    if not (options.resume and path.exists()):
        each = min(options.ranks_per_node or ranks, ranks)
        launcher = options.launcher.replace("{nodes}", str(-(-ranks // each))).replace("{ranks_per_node}", str(each))
        command = [*shlex.split(launcher), str(ranks), sys.executable, "-m", "oqcet_mpi", "bench", *cases]
        command += [f"--steps={options.steps}", f"--scratch={options.output}", f"--output={path}"]
        if options.ranks_per_node:
            overrides = [f"parallel.ranks_per_node={each}", *overrides]
        if code := subprocess.call(command + [f"--set={override}" for override in overrides]):
            print(f"The benchmark failed on {ranks} ranks. Keep the other counts with --resume.", file=sys.stderr)
            sys.exit(code)
    return dict(json.loads(path.read_text()))


def _measured_rows(timings: dict[int, dict[str, Any]], time: str) -> list[dict[str, Any]]:
    """The smallest count is taken as ideal. `time` names the seconds among the figures."""
    rows = []
    (fewest, base) = min(timings.items(), default=(1, {}))
    for ranks, timing in sorted(timings.items()):
        gain = base[time] * fewest / timing[time]
        rows.append({"kind": "measured", "ranks": ranks, time: timing[time], "speed_up": gain})
        rows[-1] |= {"efficiency": gain / ranks, "nodes": timing.get("nodes", "")}
    return rows


def _check_same(config: dict[str, Any], timings: dict[int, dict[str, Any]], folder: Path) -> None:
    wanted = json.loads(json.dumps(config))
    for timing in timings.values():
        if any(timing["config"][name] != wanted[name] for name in ("model", "probe", "clusters")):
            sys.exit(f"The timings in {folder} are of other runs. Measure again without --resume.")


def _is_of_a_torus(overrides: list[str]) -> bool:
    """This reads them without the package's own reader, whose imports would start MPI."""
    shapes = [text for text in overrides if text.partition("=")[0].strip().lower() == "clusters.shape"]
    return bool(shapes) and "torus" in shapes[-1].lower()


def _summarise_torus(options: Namespace, timings: dict[int, dict[str, Any]]) -> None:
    from ..basics.report import in_bytes, table
    from ..planning.machines import Allocation
    from ..storage.tables import write_csv
    from ..values.captions import describe_clusters
    from ..workflows.requests import workload_of
    from .speed.bench import TORUS_CASE
    from .standard import standard_config

    config = standard_config([*TORUS_CASE, *options.set])
    _check_same(config.to_dict(), timings, options.output)
    each = options.ranks_per_node or options.cores
    rows = _measured_rows(timings, "seconds")
    workload = workload_of(config, "direct")
    for nodes in sorted(MODEL_NODES | set(options.nodes)):
        model = workload.forecast(Allocation(nodes, each, options.memory_per_node, options.memory_bandwidth))
        rows.append({"kind": "model", "nodes": nodes, "ranks": nodes * each, "seconds": model.seconds})
        rows[-1] |= {"speed_up": nodes * each * model.efficiency, "efficiency": model.efficiency}
    cells = [[row[name] for name in TORUS_HEADER] for row in rows]
    write_csv(options.output / "scaling.csv", TORUS_HEADER, cells)
    print(table(TORUS_HEADER, cells))
    print(f"model: {in_bytes(options.memory_per_node)} and {in_bytes(options.memory_bandwidth)}/s of memory a node")
    print("Wrote scaling.csv and", *_draw(rows, describe_clusters(config.clusters), each, options.output / "scaling"))


def _summarise(options: Namespace, timings: dict[int, dict[str, Any]], costs: dict[str, Any]) -> None:
    # These imports start MPI, which must wait until the launcher has done its work.
    from ..basics.report import table
    from ..evolution.integrators import STAGES
    from ..figures.style import Units
    from ..planning.machines import Machine
    from ..planning.run_time import model_stage
    from ..storage.tables import write_csv
    from ..workflows.requests import problem_of
    from .speed.bench import STEP_CASE
    from .standard import standard_config

    config = standard_config([*STEP_CASE, *options.set])
    each = options.ranks_per_node or options.cores
    _check_same(config.to_dict(), timings, options.output)
    bandwidth = options.node_bandwidth if options.bandwidth is None else options.bandwidth * each
    machine = Machine(options.cores, options.memory_bandwidth, bandwidth, options.latency)
    problem = problem_of(config)
    fixed = costs["overhead"]["stage_seconds"]
    cluster = costs["clusters"].get(f"{config.clusters.shape} {config.clusters.bath}", 0)
    rows = _measured_rows(timings, "step_seconds")
    stages = STAGES[config.time.integrator] * len(problem.signs)
    counts = sorted(MODEL_NODES | set(options.nodes)) if config.time.engine == "stencil" else []
    models = [model_stage(problem, nodes, each, machine, fixed, cluster) for nodes in counts]
    for nodes, model in zip(counts, models, strict=True):
        ideal = models[0]["stage_seconds"] / nodes
        seconds = model["stage_seconds"]
        rows.append(model | {"kind": "model", "nodes": nodes, "ranks": nodes * each, "step_seconds": seconds * stages})
        rows[-1] |= {"speed_up": nodes * each * ideal / seconds, "efficiency": ideal / seconds}
        rows[-1]["efficiency_without_overlap"] = ideal / model["without_overlap"]
    cells = [[row.get(name, "") for name in HEADER] for row in rows]
    write_csv(options.output / "scaling.csv", HEADER, cells)
    print(table(HEADER, cells))
    print(f"model: {machine}; measured: {fixed * 1e6:.0f} µs a stage and {cluster * 1e6:.2f} µs a cluster")
    caption = Units([config.model], hopping=bool(config.model.hopping)).caption(config.model)
    print("Wrote scaling.csv and", *_draw(rows, caption, each, options.output / "scaling"))


def _draw(rows: list[dict[str, Any]], caption: str, each: int, path: Path) -> list[Path]:
    from ..figures.style import colour, legend, panels, save, styled

    curves = {
        "measured": [("efficiency", "o-", "measured")],
        "model": [
            ("efficiency", "s--", "halo hidden behind the interior"),
            ("efficiency_without_overlap", "^:", "no overlap"),
        ],
    }
    if "seconds" in rows[0]:  # a torus has no halo, and its model counts from one core
        curves["model"] = [("efficiency", "s--", "the share of the time that is work")]
    kinds = list(dict.fromkeys(row["kind"] for row in rows))
    with styled():
        figure, all_axes = panels(len(kinds), size=(4.2, 3.0))
        for axes, kind in zip(all_axes, kinds, strict=True):
            own = [row for row in rows if row["kind"] == kind]
            modelled = kind == "model"
            ranks = [row["ranks"] for row in own]
            for name, style, label in curves[kind]:
                look: dict[str, Any] = {"color": colour(modelled), "markerfacecolor": "white" if modelled else None}
                axes.plot(ranks, [row[name] for row in own], style, label=label, **look)
            axes.axhline(1, color="0.7", linewidth=0.8)
            axes.set_xscale("log", base=2)
            is_absolute = ranks[0] == 1 or (modelled and "seconds" in rows[0])
            base = "1 rank" if is_absolute else f"{ranks[0]} ranks"
            axes.set(xlabel="ranks", ylabel=f"efficiency against {base}", xmargin=0.08)
            axes.set(title=f"Model, not measured: nodes of {each} ranks" if modelled else "Measured", ylim=(0, None))
            axes.set_xticks(ranks, map(str, ranks))
            legend(axes, loc="lower left")
        figure.suptitle(caption)
        return save(figure, path)


def main() -> None:
    parser = ArgumentParser(prog="tools/scaling", description=__doc__)
    add = parser.add_argument
    add("ranks", type=int, nargs="*", help="rank counts to measure; the smallest count is taken as ideal")
    add("--nodes", type=int, nargs="+", default=[], metavar="N", help="node counts to measure and to model")
    add("--ranks-per-node", type=int, metavar="N", help="default: --cores")
    add("--model-only", action="store_true", help="measure only the fixed costs, on two ranks")
    add("-o", "--output", type=Path, default=Path("output/scaling"), metavar="DIR")
    add("--set", action="append", default=[], metavar="SECTION.KEY=VALUE", help="as for oqcet bench")
    add("--steps", type=int, default=10, help="steps to time (default: 10)")
    add("--launcher", default="mpiexec -n", help="precedes the rank count, and may hold {nodes} and {ranks_per_node}")
    add("--cores", type=int, default=CORES, help=f"of a node, for the model (default: {CORES})")
    add("--memory-bandwidth", type=float, default=400e9, help="of a node, in B/s (default: 400e9)")
    add("--memory-per-node", type=float, default=256e9, help="for the model of a torus, in bytes (default: 256e9)")
    add("--node-bandwidth", type=float, default=25e9, help="of a node's network, in B/s (default: 25e9)")
    add("--bandwidth", type=float, help="the same, but for each rank")
    add("--latency", type=float, default=2e-6, help="of a message, in seconds (default: 2e-6)")
    add("--resume", action="store_true", help="keep the timings that DIR already has")
    options = parser.parse_args()
    sizes = [options.ranks_per_node, options.cores, options.memory_bandwidth, options.node_bandwidth, options.bandwidth]
    sizes.append(options.memory_per_node)
    if (
        not all(size is None or size > 0 for size in [*options.ranks, *options.nodes, *sizes])
        or not options.latency >= 0
    ):
        parser.error("counts and bandwidths must be positive, and --latency not negative")
    if not (options.ranks or options.nodes or options.model_only):
        parser.error("give rank counts, --nodes or --model-only")
    if options.nodes:
        options.ranks_per_node = options.ranks_per_node or options.cores
    counts = [] if options.model_only else options.ranks + [nodes * options.ranks_per_node for nodes in options.nodes]
    options.output.mkdir(parents=True, exist_ok=True)
    case = "torus" if _is_of_a_torus(options.set) else "step"
    stem = "torus" if case == "torus" else "bench"
    timings = {
        ranks: _bench(options, ranks, f"{stem}-{ranks}", [case], options.set)[case] for ranks in sorted(set(counts))
    }
    try:
        if case == "torus":
            _summarise_torus(options, timings)
        else:
            grouping = [override for override in options.set if "ranks_per_node" in override.lower()]
            costs = _bench(options, min(max(counts, default=2), 2), "costs", ["overhead", "clusters"], grouping)
            _summarise(options, timings, costs)
    except OqcetError as problem:
        parser.exit(problem.exit_code, f"{parser.prog}: error: {problem}\n")


if __name__ == "__main__":
    main()
