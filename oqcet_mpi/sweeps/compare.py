"""One driven input with several shapes, and the differences between them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from ..basics.errors import InputError
from ..basics.report import Reporter, table
from ..parallel.world import Comm, on_root, world
from ..planning.exact import ExactWorkload
from ..results.drives import Run, comparison_rows, write_driven_table
from ..values.choices import DRIVEN_SHAPES
from ..values.drive import DriveConfig
from ..values.driven_fields import COMPARED
from ..workflows.drive_input import with_its_tables
from .sweep import sweep

QUICKLY_EXACT = 600.0  # modelled seconds of one core, up to which the exact solver is among the default shapes


def compare(
    config: DriveConfig,
    folder: str | PathLike[str],
    *,
    shapes: Sequence[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    dry_run: bool = False,
    comm: Comm | None = None,
    quiet: bool = False,
) -> list[dict[str, Any]]:
    """Run a driven input with each of the `shapes`, as a sweep in `folder`. Collective over `comm`.

    The default is "2x2" and "2x1", and on a small lattice also "exact" and "none". Writes comparison.csv with its
    figure, and returns its rows: each shape's root mean square and worst differences from the most accurate one.
    """
    comm = world(comm)
    path = Path(folder)
    if not isinstance(config, DriveConfig):
        raise InputError("a comparison needs an input with a [start], as load_config reads it.")
    shapes = list(dict.fromkeys(shapes or on_root(comm, lambda: _default_shapes(config, path))))
    if len(shapes) < 2 or not set(shapes) <= set(DRIVEN_SHAPES):
        raise InputError(f"give two or more of the shapes {', '.join(DRIVEN_SHAPES)}; got {', '.join(shapes)}.")

    flags: dict[str, Any] = {"resume": resume, "overwrite": overwrite, "dry_run": dry_run, "quiet": quiet}
    results = sweep(config, path, overrides={"sweep.clusters.shape": shapes}, groups=1, comm=comm, **flags)
    if dry_run:
        return []
    runs = [Run(shape, result, {}) for shape, result in zip(shapes, results, strict=True)]
    return on_root(comm, lambda: _report(runs, path, Reporter(not quiet)))


def _default_shapes(config: DriveConfig, folder: Path) -> Sequence[str]:
    exact = replace(config, clusters=replace(config.clusters, shape="exact"))
    with suppress(InputError):  # the sweep then says what is wrong with the input, if anything is
        if ExactWorkload(with_its_tables(exact, folder / "shape=exact")).work < QUICKLY_EXACT:
            return DRIVEN_SHAPES
    return "2x2", "2x1"


def _report(runs: list[Run], folder: Path, report: Reporter) -> list[dict[str, Any]]:
    from ..figures.driven.kinds import DrivenDrawing, draw_driven
    from ..figures.style import save

    rows = comparison_rows(runs)
    write_driven_table(runs, "comparison", folder / "comparison.csv")
    figure = save(draw_driven(DrivenDrawing(runs), "comparison"), folder / "comparison")[0]

    cells = [
        [row["label"], *(f"{row[f'{name}_rms']:.4f} ({row[f'{name}_worst']:.3f})" for name in COMPARED)] for row in rows
    ]
    report.say(
        f"The root mean square gap to {rows[0]['against']} over all sites and samples, and in brackets the worst:"
    )
    report.say(table(["shape", *COMPARED], cells))
    report.say(f"Wrote {folder / 'comparison.csv'} and {figure}")
    return rows
