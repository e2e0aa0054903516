"""Strong scaling: time a step on each rank count, and plot speed-up and efficiency beside a model."""

import json
import shlex
import subprocess
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

MODEL_RANKS = [2**power for power in range(11)]


def measure(options: Namespace, ranks: int) -> dict[str, Any]:
    path = options.output / f"bench-{ranks}.json"
    if not (options.resume and path.exists()):
        command = [*shlex.split(options.launcher), str(ranks), sys.executable, "-m", "oqcet_mpi", "bench", "step"]
        command += [f"--steps={options.steps}", f"--scratch={options.output}", f"--output={path}"]
        if code := subprocess.call(command + [f"--set={override}" for override in options.set]):
            print(f"The benchmark failed on {ranks} ranks. Keep the other counts with --resume.", file=sys.stderr)
            sys.exit(code)
    return json.loads(path.read_text())["step"]


def summarise(options: Namespace, timings: dict[int, dict[str, Any]]) -> None:
    # These imports start MPI, which must wait until the launcher has done its work.
    from oqcet_mpi import make_config
    from oqcet_mpi.checks.scaling import Network, model_scaling
    from oqcet_mpi.evolution.layout import make_layout
    from oqcet_mpi.evolution.plan import describe_model
    from oqcet_mpi.figures.style import colour, panels, save, styled
    from oqcet_mpi.report import table
    from oqcet_mpi.storage.tables import write_csv

    fewest, base = min(timings.items())
    config, serial = make_config(base["config"]), base["step_seconds"] * fewest
    if any(timing["config"] != base["config"] for timing in timings.values()):
        sys.exit(f"The timings in {options.output} are of different runs. Measure again without --resume.")
    sites = len(make_layout(config, config.model.size[0] == config.model.size[1], 1).site_owner)
    network = Network(options.latency, options.bandwidth)
    model = model_scaling(config, MODEL_RANKS, serial / (base["stages"] * sites), network)

    def row(kind: str, ranks: float, seconds: float, *counts: object) -> list[Any]:
        return [kind, ranks, seconds, serial / seconds, serial / seconds / ranks, *counts]

    counted = ["fewest_sites", "most_sites", "messages", "bytes"]
    rows = [row("measured", ranks, timing["step_seconds"], *[""] * 4) for ranks, timing in sorted(timings.items())]
    rows += [
        row("model", m["ranks"], m["stage_seconds"] * base["stages"], *(m[name] for name in counted)) for m in model
    ]
    header = ["kind", "ranks", "step_seconds", "speed_up", "efficiency", *counted]
    write_csv(options.output / "scaling.csv", header, rows)
    assumed = f"model: {network.latency * 1e6:g} µs a message, {network.bandwidth / 1e9:g} GB/s a rank"
    print(table(header, rows), assumed, sep="\n")

    with styled():
        figure, axes = panels(2, size=(4.2, 3.0))
        for panel, column, name, ideal in ((axes[0], 3, "speed-up", MODEL_RANKS), (axes[1], 4, "efficiency", [1] * 11)):
            panel.plot(MODEL_RANKS, ideal, color="0.7", linewidth=0.8, label="ideal")
            for kind, style, label in (("model", "--", assumed), ("measured", "o", "measured")):
                points = [(entry[1], entry[column]) for entry in rows if entry[0] == kind]
                panel.plot(*zip(*points, strict=True), style, color=colour(kind == "model"), label=label)
            panel.set_xscale("log", base=2)
            panel.set(xlabel="ranks", ylabel=name, xmargin=0.04)
        axes[0].set_yscale("log", base=2)
        axes[1].set_ylim(bottom=0)
        axes[0].legend()
        figure.suptitle(f"{describe_model(config)}; protocol {config.probe.protocol}, {sites} sites evolved")
        print("Wrote scaling.csv and", *save(figure, options.output / "scaling"))


def main() -> None:
    parser = ArgumentParser(prog="tools/scaling", description=__doc__)
    parser.add_argument("ranks", type=int, nargs="+", help="the rank counts; the smallest is taken as ideal")
    parser.add_argument("-o", "--output", type=Path, default=Path("output/scaling"), metavar="DIR")
    parser.add_argument("--set", action="append", default=[], metavar="SECTION.KEY=VALUE", help="as for oqcet bench")
    parser.add_argument("--steps", type=int, default=10, help="steps to time (default: 10)")
    parser.add_argument("--launcher", default="mpiexec -n", help="comes before the rank count (default: mpiexec -n)")
    parser.add_argument("--latency", type=float, default=2e-6, help="for the model, in seconds (default: 2e-6)")
    parser.add_argument("--bandwidth", type=float, default=1e9, help="for the model, in B/s a rank (default: 1e9)")
    parser.add_argument("--resume", action="store_true", help="keep the timings that DIR already has")
    options = parser.parse_args()
    if min(options.ranks) < 1 or not (options.latency >= 0 and options.bandwidth > 0):
        parser.error("rank counts and --bandwidth must be positive, and --latency not negative")
    options.output.mkdir(parents=True, exist_ok=True)
    summarise(options, {ranks: measure(options, ranks) for ranks in options.ranks})


if __name__ == "__main__":
    main()
