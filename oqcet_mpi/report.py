"""What a command says while it works. Only rank 0 speaks."""

import math
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TextIO

from .parallel.launch import on_terminal

LOG_INTERVAL = 30.0  # seconds between two progress lines in a log


def _write(stream: TextIO, text: str) -> None:
    """A closed pipe or a log on a full disk must not end the work."""
    try:
        print(text, file=stream, flush=True)
    except OSError:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


class Reporter:
    def __init__(self, speaks: bool = True) -> None:
        self.speaks = speaks

    def say(self, text: str) -> None:
        if self.speaks:
            _write(sys.stdout, text)

    def warn(self, text: str) -> None:
        if self.speaks:
            _write(sys.stderr, f"warning: {text}")

    @contextmanager
    def progress(self, title: str, start: float = 0.0) -> Iterator[Callable[[float, str], None]]:
        """Gives a function to call with the share done and a few words: a bar on a terminal, lines in a log."""
        if not (self.speaks and on_terminal()):
            yield self._lines(title, start)
            return
        from tqdm import tqdm

        layout = "{desc} {percentage:3.0f}%|{bar:24}| {remaining} left{postfix}"
        # A launcher's terminal may report no size, and tqdm would then draw nothing.
        with tqdm(total=1.0, initial=start, desc=title, bar_format=layout, file=sys.stdout, ncols=100, nrows=9) as bar:

            def update(done: float, detail: str) -> None:
                bar.set_postfix_str(detail, refresh=False)
                bar.update(max(min(done, 1.0) - bar.n - 1e-12, 0))

            yield update

    def _lines(self, title: str, start: float) -> Callable[[float, str], None]:
        began, due, tenth = time.monotonic(), 0.0, start + 0.1

        def update(done: float, detail: str) -> None:
            nonlocal due, tenth
            elapsed = time.monotonic() - began
            if done > start and (elapsed >= due or done >= tenth - 1e-9):
                done, due, tenth = min(done, 1.0), elapsed + LOG_INTERVAL, done + 0.1
                self.say(f"  {title} {done:4.0%}  {detail}, {clock(elapsed * (1 - done) / (done - start))} left")

        return update


def clock(seconds: float) -> str:
    whole = round(seconds)
    return f"{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}"


def in_bytes(count: float) -> str:
    power = min(max(int(math.log10(max(count, 1) * 1.001) // 3), 1), 5)
    return f"{count / 1000**power:.3g} {'kMGTP'[power - 1]}B"


def with_error(value: float, error: float | None = None) -> str:
    return f"{value:.6g}" if not error or error < 1e-10 else f"{value:.5f} ± {error:.1e}"


def listing(lines: Mapping[str, str], width: int = 12) -> str:
    """Indented lines of a name and its text."""
    return "\n".join(f"  {name:<{width}} {text}" for name, text in lines.items())


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Plain text in aligned columns."""

    def shown(entry: object) -> str:
        return ("-" if math.isnan(entry) else f"{entry:.4g}") if isinstance(entry, float) else str(entry)

    lines = [list(header), *([shown(entry) for entry in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
