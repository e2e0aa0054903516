"""The cases of `oqcet bench` for a driven lattice."""

from ...parallel.world import on_root
from ...values.captions import describe_driven_model
from ...values.drive import DriveConfig
from .driving import describe_growth, describe_whole, release, time_block, time_drive, time_growth, uneven_gas
from .plaquette import describe_plaquettes, time_plaquettes
from .quench import describe_quench, time_quench
from .runner import Figures, Runner, share_lines


def quench(runner: Runner) -> Figures:
    figures = on_root(runner.comm, time_quench)
    runner.show("Quench: a Néel pattern on 4×3 sites, exactly and on one core", describe_quench(figures))
    return figures


def plaquette(runner: Runner) -> Figures:
    figures = on_root(runner.comm, lambda: time_plaquettes(uneven_gas([64, 64])))
    runner.show("A driven plaquette, among 4096 on one core", describe_plaquettes(figures))
    return figures


def drive(runner: Runner) -> Figures:
    config = runner.own if isinstance(runner.own, DriveConfig) else release(*runner.overrides)
    figures = time_drive(config, runner.comm, runner.steps, runner.scratch)
    lines = describe_whole(figures)
    if "step_seconds" in figures:
        lines["a step"] = f"{figures['step_seconds']:.4g} s, with its share of the start and the files"
        lines |= share_lines(figures["part_seconds"])
    runner.show(f"Drive: {describe_driven_model(config.model)}; {config.clusters.shape}", lines)
    return figures


def growth(runner: Runner) -> Figures:
    figures = time_growth(runner.comm, runner.steps, runner.scratch)
    runner.show("Growth: the release of a cloud, with bonds", describe_growth(figures))
    return {str(side): each for side, each in figures.items()}


def block(runner: Runner) -> Figures:
    figures = time_block(runner.comm, runner.steps, runner.scratch)
    step, ideal = figures["step_seconds"], figures["ideal_seconds"]
    lines = {
        "a step": f"{step * 1e3:.2f} ms",
        **share_lines(figures["part_seconds"]),
        "efficiency": f"{ideal / step:.0%}, since 16 of a rank's 4096 sites take {ideal * 1e3:.2f} ms",
        "1024 ranks (model)": f"{figures['model_efficiency']:.0%} for the steps and samples of the release, and "
        f"{figures['model_efficiency_with_files']:.0%} with its start, its result and its checkpoint",
    }
    runner.show("Block: 16 driven plaquettes on each rank, with messages between all", lines)
    return figures
