"""What a command says while it works. Only rank 0 speaks."""

import math
import os
import re
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TextIO

from .launch import on_terminal

FIRST_LINE, LOG_INTERVAL = 1.0, 30.0  # seconds before the first progress line in a log, and between two
PAUSE = 3.0  # each tenth of the work also gets a line, unless the last was fewer seconds ago
NUMBER = re.compile(r"-?\d[\d.]*(e[-+]\d+)?")
FIRST_ESTIMATE = 0.02  # the share of the work that must be done before the time left means anything


def _write(stream: TextIO, text: str) -> None:
    """A closed pipe or a log on a full disk must not end the work."""
    try:
        print(text, file=stream, flush=True)
    except OSError:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


class Reporter:
    def __init__(self, speaks: bool = True, shows_progress: bool = False, logs: bool = False) -> None:
        """One that `logs` writes its warnings among its other words, and leaves it to its owner to pass them on."""
        self.speaks = speaks
        self.shows_progress = speaks or shows_progress
        self.logs = logs
        self.warnings: list[str] = []

    def say(self, text: str) -> None:
        if self.speaks:
            _write(sys.stdout, text)

    def warn(self, *texts: str) -> None:
        """Each warning is given once."""
        for text in texts:
            if self.speaks and text not in self.warnings:
                self.warnings.append(text)
                _write(sys.stdout if self.logs else sys.stderr, f"warning: {text}")

    @contextmanager
    def progress(self, title: str, start: float = 0.0) -> Iterator[Callable[[float, str], None]]:
        """Gives a function to call with the share done and a few words: a bar on a terminal, lines in a log."""
        began = time.monotonic()

        def with_estimate(done: float, detail: str) -> str:
            if not start + FIRST_ESTIMATE * (1 - start) <= done < 1:
                return detail
            return f"{detail}, {as_duration((time.monotonic() - began) * (1 - done) / (done - start))} left"

        if self.shows_progress and on_terminal():
            from tqdm import tqdm

            layout = "{desc} {percentage:3.0f}%|{bar:24}|{postfix}"
            # A launcher's terminal may report no size, and tqdm would then draw nothing.
            options = {"bar_format": layout, "file": sys.stdout, "ncols": 100, "nrows": 9, "miniters": 0}
            with tqdm(total=1.0, initial=start, desc=title, **options) as bar:

                def draw(done: float, detail: str) -> None:
                    bar.set_postfix_str(with_estimate(done, detail), refresh=False)
                    bar.update(max(min(done, 1.0) - bar.n - 1e-12, 0))

                yield draw
            return
        due = began + FIRST_LINE
        tenth = start + 0.1
        last = -math.inf

        def log(done: float, detail: str) -> None:
            nonlocal due, tenth, last
            now = time.monotonic()
            if self.shows_progress and (now >= due or (done >= tenth - 1e-9 and (done >= 1 or now >= last + PAUSE))):
                due = now + LOG_INTERVAL
                last = now
                tenth = done + 0.1
                done = min(done, 1.0)
                _write(sys.stdout, f"  {title} {done:4.0%}  {with_estimate(done, detail)}")

        yield log


def merged(warnings: Mapping[str, Sequence[str]]) -> list[str]:
    """The warnings of several named results, with one line for each that they share.

    Those that all the results have count as one even if their numbers differ.
    """
    alike: dict[str, dict[str, list[str]]] = {}
    for name, texts in warnings.items():
        for text in dict.fromkeys(texts):
            alike.setdefault(NUMBER.sub("#", text), {}).setdefault(text, []).append(name)
    lines = []
    for holders in alike.values():
        if 1 < len(warnings) == len({name for names in holders.values() for name in names}):
            text, names = next(iter(holders.items()))
            example = f", such as {names[0]}" if len(holders) > 1 else ""
            lines.append(f"all {len(warnings)} results{example}: {text}")
        else:
            lines += [f"{'; '.join(names)}: {text}" if any(names) else text for text, names in holders.items()]
    return lines


def as_duration(seconds: float) -> str:
    whole = round(seconds)
    return f"{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}"


def in_bytes(count: float) -> str:
    power = min(max(int(math.log10(max(count, 1) * 1.001) // 3), 1), 5)
    return f"{count / 1000**power:.3g} {'kMGTP'[power - 1]}B"


def with_error(value: float, error: float | None = None) -> str:
    """With two digits of the error and the value to match, in any unit. An error of round-off is not shown."""
    if math.isnan(value):
        return "-"
    if not (error and math.isfinite(error) and error > 1e-10 * abs(value)):
        return f"{value:.6g}"
    digits = math.floor(math.log10(abs(value) or error)) - math.floor(math.log10(error)) + 2
    return f"{f'{value:#.{max(digits, 3)}g}'.rstrip('.')} ± {error:.2g}"


def percent(share: float) -> str:
    return "-" if math.isnan(share) else f"{share:.1%}"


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
