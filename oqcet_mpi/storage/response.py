"""response.h5. It is written anew at each checkpoint, so that no kill can catch the only copy open."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..basics.arrays import Array
from ..evolution.series import Series
from ..parallel.world import SELF
from ..values.choices import DIAGNOSTICS
from .files import Stamp, add, add_axis, reading
from .writers import Rows, write_distributed


def write_response(path: Path, writer: str, series: Series, stamp: Stamp, notes: dict[str, Any]) -> None:
    """`notes` become attributes; docs/files.md lists them."""
    comm = series.system.comm
    q = series.wave_vectors()
    points = len(series.cell.positions)

    def header(file: h5py.File) -> None:
        stamp.apply(file, "response")
        file.attrs.update(notes)
        add_axis(file, "time", np.arange(series.count) * stamp.config.time.sample_every)
        add(file, "q", q, "q_index", "axis")
        add(file, "position", series.cell.positions, "point", "axis")

    def rows(name: str, derive: Callable[[Array], Array], **second: int) -> Rows:
        shape = (series.count, *second.values())
        held = series.numbers[: series.held]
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


def copy_beginning(source: Path, path: Path, stamp: Stamp) -> None:
    """Write the samples up to the stamp's time.end as a complete run. On one process."""
    count = stamp.config.time.samples
    with reading(source, "response") as old:

        def header(file: h5py.File) -> None:
            file.attrs.update(dict(old.attrs) | {"status": "complete"})
            stamp.apply(file, "response")
            add_axis(file, "time", old["time"][:count])
            add(file, "q", old["q"][()], "q_index", "axis")
            add(file, "position", old["position"][()], "point", "axis")

        datasets = [
            Rows(
                name,
                (count, *old[name].shape[1:]),
                tuple(axis.label for axis in old[name].dims),
                np.arange(count),
                old[name].__getitem__,
            )
            for name in ("chi", "delta_n", "delta_d", *DIAGNOSTICS)
        ]
        write_distributed(SELF, "rank0", path, header, datasets)
