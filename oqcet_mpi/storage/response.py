"""response.h5. It is written anew at each checkpoint, so that no kill can catch the only copy open."""

from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np

from ..arrays import Array
from ..evolution.series import DIAGNOSTICS, Series
from .files import add, add_axis, stamp
from .writers import Rows, write_distributed


def write_response(path: Path, writer: str, series: Series, status: str, jumps: str) -> None:
    """`status` is "complete", "unfinished" or "failed". `jumps` is "published", or a digest of the user's own."""
    comm, config, q = series.system.comm, series.system.config, series.wave_vectors()
    points = len(series.cell.positions)

    def header(file: h5py.File) -> None:
        stamp(file, "response", config, comm.size)
        file.attrs.update(status=status, jump_operators=jumps)
        add_axis(file, "time", np.arange(series.count) * config.time.sample_every)
        add(file, "q", q, "q_index", "axis")
        add(file, "position", series.cell.positions, "point", "axis")

    def rows(name: str, derive: Callable[[Array], Array], **second: int) -> Rows:
        shape, held = (series.count, *second.values()), series.numbers[: series.held]
        return Rows(name, shape, ("time", *second), held, lambda slab: derive(series.rows[slab]))

    def column(index: int) -> Callable[[Array], Array]:
        return lambda values: values[:, 2 * series.sites + index]

    datasets = [
        rows("chi", series.chi, q_index=len(q)),
        rows("delta_n", series.density, point=points),
        rows("delta_d", series.double_occupancy, point=points),
        *(rows(name, column(index)) for index, name in enumerate(DIAGNOSTICS)),
    ]
    write_distributed(comm, writer, path, header, datasets)
