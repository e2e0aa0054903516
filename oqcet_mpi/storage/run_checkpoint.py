"""The checkpoints of `oqcet run`."""

import json
from pathlib import Path

import h5py

from ..basics.errors import InputError
from ..config.identity import RUN_KEYS, check_unchanged, refusal
from ..evolution.series import Series
from ..parallel.rows import Rows
from .checkpoint import Checkpoints
from .files import Stamp, add, stored_config


class RunCheckpoints(Checkpoints):
    """`jumps` is "published", or a digest of the user's own jump operators."""

    def __init__(self, folder: Path, writer: str, stamp: Stamp, series: Series, jumps: str) -> None:
        identity = {"jump operators": jumps, "equilibrium values": stamp.equilibrium}
        super().__init__(series.system.comm, folder, writer, stamp, identity)
        self.series = series

    @property
    def step(self) -> int:
        return self.series.system.step

    def parts(self) -> list[Rows]:
        series = self.series
        samples = Rows.of("samples", series.rows, series.count, series.numbers[: series.held], "sample", "sample_entry")
        return [samples, *series.system.parts()]

    def describe(self, file: h5py.File) -> None:
        add(file, "position", self.series.cell.site_positions, "site", "axis")

    def check(self, file: h5py.File, path: Path) -> int:
        config = self.stamp.config
        step = int(file.attrs["step"])
        known = json.loads(file.attrs["identity"])
        check_unchanged(config, stored_config(file), RUN_KEYS, path)
        for name, digest in self.identity.items():
            if known[name] != digest:
                raise refusal(path, f"it was made with other {name}")
        if step > config.time.steps:
            raise InputError(
                f"time.end must be at least {step * config.time.step:g}, which {path} has reached; "
                f"got {config.time.end:g}."
            )
        return step

    def go_to(self, place: int) -> None:
        system = self.series.system
        system.step = place
        self.series.count = place // system.problem.time.stride + 1

    def clear(self) -> None:
        """The damaged one's chains are longer than an older one's, and must not show through."""
        self.series.system.clear()
