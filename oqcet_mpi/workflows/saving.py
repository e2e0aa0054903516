"""When a time evolution writes its checkpoints, and when it stops."""

import time
from collections.abc import Callable
from typing import Any

from ..basics.errors import RunStopped
from ..basics.report import as_duration, in_bytes
from ..parallel.clock import Verdict
from ..storage.checkpoint import Checkpoints
from .job import Job


class Saving:
    """`save_samples` writes the result so far, with the status that it is given."""

    def __init__(self, job: Job[Any], checkpoints: Checkpoints, save_samples: Callable[[str], None]) -> None:
        self.every_steps = job.config.checkpoint.every_steps
        self.checkpoints = checkpoints
        self.save_samples = save_samples
        self.clock = job.clock(checkpoint_bytes=checkpoints.bytes)
        self.verdict = Verdict(stop=None, save=False, failed=False)
        self.began = time.monotonic()

    def any_failed(self, failed: bool) -> bool:
        """Call on all ranks after each step. The ranks also agree here on saving and on stopping."""
        self.verdict = self.clock.poll(failed)
        return self.verdict.failed

    def after_step(self, now: float, done: bool) -> None:
        """Call once the step's sample has been taken."""
        is_due = self.every_steps and self.checkpoints.step % self.every_steps == 0
        if not (done or self.verdict.save or is_due):
            return
        with self.clock.saving():
            # The samples go first, so that they always reach as far as the newest checkpoint.
            self.save_samples("complete" if done else "unfinished")
            saved = self.checkpoints.write()
        if self.verdict.stop and not done:
            raise RunStopped(
                f"{self.verdict.stop} ended the run at t = {now:g}; {saved} holds it. Continue with --resume."
            )

    def summary(self, steps: int) -> str:
        return (
            f"Done: {steps} steps in {as_duration(time.monotonic() - self.began)}. The last checkpoint, "
            f"{in_bytes(self.checkpoints.bytes)}, took {self.clock.saving_takes:.2f} s."
        )
