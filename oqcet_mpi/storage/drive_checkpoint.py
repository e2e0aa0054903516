"""The checkpoints of a driven run."""

from pathlib import Path

import h5py

from ..basics.errors import InputError
from ..evolution.driven.samples import DrivenSamples
from ..parallel.rows import Rows
from ..values.drive import DriveConfig
from .checkpoint import Checkpoints
from .drive import Beginning, check_same_drive, read_input, table_digests, write_input
from .files import Stamp, add


class DriveCheckpoints(Checkpoints):
    """They go by the time, and not by the number of the step, so that a later release may choose other steps."""

    def __init__(
        self, folder: Path, writer: str, stamp: Stamp[DriveConfig], samples: DrivenSamples, beginning: Beginning
    ) -> None:
        super().__init__(samples.system.comm, folder, writer, stamp, table_digests(stamp.config))
        self.samples = samples
        self.system = samples.system
        self.beginning = beginning
        self._other_steps = 0  # those that earlier jobs took beyond this job's schedule

    @property
    def step(self) -> int:
        return self.system.step + self._other_steps

    def parts(self) -> list[Rows]:
        return [self.samples.saved(), *self.system.parts()]

    def describe(self, file: h5py.File) -> None:
        layout = self.system.layout
        write_input(file, self.system.config, self.beginning)
        file.attrs["time"] = self.system.time
        add(file, "position", layout.grid.positions, "site", "axis")
        add(file, "offset", layout.pairs.offsets, "stored_offset", "axis")

    def check(self, file: h5py.File, path: Path) -> tuple[int, float, Beginning]:
        config = self.system.config
        stored, beginning = read_input(file)
        check_same_drive(config, stored, path)
        time = float(file.attrs["time"])
        if time > self.system.schedule.edges[-1]:
            raise InputError(f"time.end must be at least {time:g}, which {path} has reached; got {config.time.end:g}.")
        return int(file.attrs["step"]), time, beginning

    def go_to(self, place: tuple[int, float, Beginning]) -> None:
        step, time, self.beginning = place
        self.system.go_to(time)
        self._other_steps = step - self.system.step
        self.samples.count = int((self.system.schedule.sample_steps <= self.system.step).sum())
