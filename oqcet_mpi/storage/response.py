"""response.h5. It is written anew at each checkpoint, so that no kill can catch the only copy open."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..basics.arrays import Array
from ..evolution.series import Series
from ..parallel.rows import Rows
from ..parallel.world import SELF
from ..values.choices import DIAGNOSTICS
from .files import Stamp, add, add_axis, reading
from .writers import write_distributed


def write_response(path: Path, writer: str, series: Series, stamp: Stamp, notes: dict[str, Any]) -> None:
    """`notes` become attributes; docs/files.md lists them."""
    comm = series.system.comm
    q = series.wave_vectors()
    points = len(series.cell.positions)
    time = np.arange(series.count) * stamp.config.time.sample_every
    header = partial(_write_header, stamp, notes, time, q, series.cell.positions)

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
        notes = dict(old.attrs) | {"status": "complete"}
        header = partial(_write_header, stamp, notes, old["time"][:count], old["q"][()], old["position"][()])
        datasets = [
            Rows.of(name, old[name], count, np.arange(count), *(axis.label for axis in old[name].dims))
            for name in ("chi", "delta_n", "delta_d", *DIAGNOSTICS)
        ]
        write_distributed(SELF, "rank0", path, header, datasets)


def _write_header(
    stamp: Stamp, notes: dict[str, Any], time: Array, q: Array, positions: Array, file: h5py.File
) -> None:
    file.attrs.update(notes)
    stamp.apply(file, "response")
    add_axis(file, "time", time)
    add(file, "q", q, "q_index", "axis")
    add(file, "position", positions, "point", "axis")
