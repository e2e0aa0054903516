"""Run the comparisons with exact results, print them and draw them."""

from os import PathLike
from pathlib import Path

from ...basics.report import Reporter
from ...evolution.loop import warm_up
from ...parallel.warm_up import warm_up_in_turn
from ...parallel.world import Comm, on_root, world
from ...values.settings import TimeGrid
from ...workflows.job import announcing_compilation
from . import comparisons
from .comparisons import Check
from .driven import driven_lattice

COMPARISONS = (*comparisons.COMPARISONS, driven_lattice)


def validate(folder: str | PathLike[str] | None = None, *, comm: Comm | None = None, quiet: bool = False) -> bool:
    """Whether every check passes. The figure goes to `folder`, if one is given. Collective over `comm`."""
    comm = world(comm)
    report = Reporter(comm.rank == 0 and not quiet)
    checks = []
    with announcing_compilation(report):
        warm_up_in_turn(comm, lambda: warm_up(TimeGrid(integrator="taylor2")))
        warm_up_in_turn(comm, lambda: warm_up(TimeGrid()))
    report.say(f"{'':<5} {'check':<52} {'error':>8} {'tolerance':>10}")
    for comparison in COMPARISONS:
        for check in comparison(comm):
            checks.append(check)
            report.say(
                f"{'ok' if check.passed else 'FAIL':<5} {check.name:<52} {check.error:8.1e} {check.tolerance:10.1e}"
            )
            if check.details:
                report.say(check.details)
    passed = comm.bcast(sum(check.passed for check in checks))
    drawn = "" if folder is None else "; see " + on_root(comm, lambda: _draw(checks, Path(folder) / "validation"))
    report.say(f"{passed} of {len(checks)} checks pass{drawn}")
    return bool(passed == len(checks))


def _draw(checks: list[Check], path: Path) -> str:
    from ...figures.style import colour, legend, panels, save, styled

    with styled():
        figure, all_axes = panels(len(checks), 4, (3.5, 2.4))
        for axes, check in zip(all_axes, checks, strict=True):
            for number, (name, values) in enumerate(check.curves.items()):
                known = name.startswith(("exact", "order"))
                shade, width = ("0.75", 3.0) if known else (colour(number - 1), 0.9)
                style = "o" if check.logarithmic and not known else "-"
                axes.plot(check.x, values, style, color=shade, linewidth=width, label=name)
            if check.logarithmic:
                axes.set(xscale="log", yscale="log", xmargin=0.1)
                axes.set_xticks(check.x, [f"{step:g}" for step in check.x])
                axes.set_xticks([], minor=True)
            axes.set(xlabel=f"${check.axes[0]}$", ylabel=f"${check.axes[1]}$")
            axes.set_title(check.name, fontsize=8, color="black" if check.passed else "red")
            axes.margins(y=0.25)
            legend(axes, loc="upper center", ncols=2, borderaxespad=0.2)
    return str(save(figure, path)[0])
