"""When a running task should be saved or broken off, judged by its own speed so far."""

import time

from ..parallel.clock import SLOW_DISK, Clock
from .task import Cost

WORTH_SAVING = 0.5  # seconds of work; less is cheaper to repeat
CAUTION = 2.0  # how many times longer than expected a segment or a snapshot may take
LONGEST_PATIENCE = 120.0  # seconds for which a task goes on after a stop, to reach a point where it can be saved


class Pace:
    """The progress of one task in this job. `model_seconds` stand in for its speed until it has made a step."""

    def __init__(self, cost: Cost, model_seconds: float, clock: Clock) -> None:
        self.cost = cost
        self.model_seconds = model_seconds
        self.clock = clock
        self.began = self.saved = time.time()
        self.steps = 0.0  # in this job
        self.earlier_steps = 0.0
        self.next_offer = cost.first_steps if cost.saved_bytes else cost.steps  # the step at which it is expected
        self.saving_takes = cost.saved_bytes / SLOW_DISK
        self.stopped: float | None = None

    def resume(self, earlier_steps: float) -> None:
        self.earlier_steps = earlier_steps
        self.next_offer = self.steps + self.cost.segment_steps

    @property
    def share_done(self) -> float:
        return min((self.earlier_steps + self.steps) / self.cost.steps, 1.0)

    @property
    def step_seconds(self) -> float:
        return (time.time() - self.began) / self.steps if self.steps else self.model_seconds / self.cost.steps

    @property
    def seconds_needed(self) -> float:
        """From its start in this job to its next snapshot or its end."""
        return self.step_seconds * max(self.next_offer, self.steps) + self.saving_takes

    @property
    def _unsaved_seconds(self) -> float:
        """The work that a snapshot would keep, or 0 if that is too little."""
        seconds = time.time() - self.saved
        return seconds if self.cost.saved_bytes and seconds >= WORTH_SAVING else 0.0

    def stop(self) -> None:
        self.stopped = self.stopped or time.time()

    def gives_up(self) -> bool:
        """After a stop, the task goes on only if its next snapshot is near, and keeps more than it costs."""
        if self.stopped is None:
            return False
        to_next_offer = self.step_seconds * max(self.next_offer - self.steps, 0)
        waited = time.time() - self.stopped
        at_stake = self._unsaved_seconds - waited  # the work that was unsaved when the stop came
        is_worth_waiting = waited + to_next_offer < min(at_stake, LONGEST_PATIENCE)
        is_in_time = time.time() + to_next_offer + self.saving_takes <= self.clock.deadline
        return not (is_worth_waiting and is_in_time)

    def offered(self, steps_to_next: float | None = None) -> None:
        self.next_offer = self.steps + (steps_to_next or self.cost.segment_steps)

    def must_end(self) -> bool:
        """At an offer: whether the job has time neither for the rest of the task, nor to reach the next snapshot."""
        if self.stopped is not None:
            return True
        if not self._unsaved_seconds:  # ending now would keep nothing
            return False
        to_next_offer = self.step_seconds * (self.next_offer - self.steps)
        to_next_snapshot = to_next_offer + self.saving_takes
        steps_left = self.cost.steps * (1 - self.share_done)  # by the model, which a task may outlast
        to_the_end = max(self.step_seconds * steps_left, to_next_offer)
        until_it_keeps_more = min(to_the_end, to_next_snapshot)
        return CAUTION * until_it_keeps_more > self.clock.seconds_left()

    def should_save(self, ends: bool) -> bool:
        unsaved = self._unsaved_seconds
        return unsaved > 0 and (ends or unsaved >= self.clock.interval)

    def has_saved(self, began: float) -> None:
        self.saved = time.time()
        self.saving_takes = self.saved - began
