"""Parsers for single values. Each returns the clean value, or raises Broken with the rule."""

import difflib
import math
import re
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

from ..basics.arrays import Pair
from ..lattice.paths import tidied_path

Parser = Callable[[Any], Any]
LONGEST_SIDE = 4096
MOST_FREQUENCIES = 100_000


class Broken(ValueError):
    """A value breaks a rule. The text completes the sentence '<key> must be …'."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """'Did you mean …?' where something is close, else the list of what is known."""
    by_case = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_case, n=1)
    return f"Did you mean {by_case[close[0]]}?" if close else f"Known: {', '.join(by_case.values())}."


def number(low: float = -1e6, high: float = 1e6, *, above: bool = False, below: bool = False) -> Parser:
    """A finite number between two limits, which `above` and `below` exclude."""

    def parse(value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, Real):
            raise Broken("a number, without quotes" if isinstance(value, str) else "one number")
        if isinstance(value, float) and not math.isfinite(value):
            raise Broken("a finite number")
        if value < low or (above and value == low):
            raise Broken(f"{'greater than' if above else 'at least'} {low:g}")
        if not value <= high or (below and value == high):
            raise Broken(f"{'less than' if below else 'at most'} {high:g}")
        return float(value)

    return parse


def integer(low: int, high: int) -> Parser:
    def parse(value: Any) -> int:
        if not number(low, high)(value).is_integer():
            raise Broken("a whole number")
        return int(value)

    return parse


def boolean(value: Any) -> bool:
    if isinstance(value, str) and value.strip().lower() in ("true", "false"):
        return value.strip().lower() == "true"
    if not isinstance(value, bool):
        raise Broken("true or false")
    return value


def text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise Broken("text in quotes")
    if "\ufffd" in value:
        raise Broken("readable text; save the file as UTF-8")
    return value


def unit_name(value: Any) -> str:
    if not (isinstance(value, str) and re.fullmatch(r"[^\W\d_][^\W_]{0,11}", value.strip())):
        raise Broken('a name of up to 12 letters and digits, such as "eV"')
    return value.strip()


def choice(*options: str) -> Parser:
    def parse(value: Any) -> str:
        for option in options:
            if isinstance(value, str) and value.strip().lower().replace("×", "x") == option.lower():
                return option
        raise Broken("one of " + ", ".join(f'"{option}"' for option in options))

    return parse


def list_of(value: Any, item: Parser, rule: str, length: int | None = None) -> tuple[Any, ...]:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if not isinstance(value, list | tuple) or not value or length not in (None, len(value)):
        raise Broken(rule)
    try:
        return tuple(item(entry) for entry in value)
    except Broken as broken:
        raise Broken(f"{rule}, each {broken}") from None


def lattice_size(value: Any) -> Pair:
    side = integer(1, LONGEST_SIDE)
    if isinstance(value, Real):
        return side(value), side(value)
    rule = "one number or two, [Lx, Ly]"
    if isinstance(value, str):
        rule += ", without quotes"
    return list_of(value, side, rule, length=2)


def wave_vector(value: Any) -> Pair:
    return list_of(value, integer(-LONGEST_SIDE, LONGEST_SIDE), "two numbers [mx, my]", 2)


def wave_vectors(value: Any) -> str | tuple[Pair, ...]:
    """A list of [mx, my], a path through the zone, or "all"."""
    rule = 'a list of wave vectors, "all", or a path through G, X, Y, M and other corners, such as "G-X-M-(pi/2,pi/2)"'
    if not isinstance(value, str):
        if isinstance(value, list | tuple) and value and isinstance(value[0], Real):
            value = [value]
        return list_of(value, wave_vector, rule)
    if value.strip().lower() == "all":
        return "all"
    try:
        return tidied_path(value)
    except ValueError:
        raise Broken(rule) from None


def correlator_table(value: Any) -> tuple[tuple[float, ...], ...]:
    return list_of(value, lambda row: list_of(row, number(-1, 1), "a list of numbers"), "a list of rows X[|dx|][|dy|]")


def site_table(value: Any) -> tuple[tuple[float, ...], ...]:
    return list_of(value, lambda row: list_of(row, number(), "a list of numbers"), "a list of rows, one for each x")


def spin_pair(value: Any) -> tuple[float, float]:
    return list_of(value, number(0, 1), "two numbers [same spin, opposite spin]", 2)


def constraint_set(value: Any) -> tuple[str, ...]:
    rule = '["X"], ["X", "d"] or ["X", "d", "nn"]'
    names = set(list_of([value] if isinstance(value, str) else value, choice("X", "d", "nn"), rule))
    ordered = ("X", "d", "nn")[: len(names)]
    if names != set(ordered):
        raise Broken(rule)
    return ordered


def frequency_grid(value: Any) -> dict[str, float]:
    rule = f"{{ start = …, stop = …, count = … }} with start ≤ stop and a count from 1 to {MOST_FREQUENCIES}"
    given = {str(key).lower(): entry for key, entry in value.items()} if isinstance(value, Mapping) else {}
    if not {"stop", "count"} <= set(given) <= {"start", "stop", "count"}:
        raise Broken(rule)
    try:
        start, stop = number()(given.get("start", 0)), number()(given["stop"])
        count = integer(1, MOST_FREQUENCIES)(given["count"])
    except Broken:
        raise Broken(rule) from None
    if start > stop or (start == stop and count > 1):
        raise Broken(rule)
    return {"start": start, "stop": stop, "count": count}


def frequencies(value: Any) -> dict[str, float] | tuple[float, ...]:
    """An even grid, or a list, which is put in order."""
    if isinstance(value, Mapping):
        return frequency_grid(value)
    rule = f"{{ start = …, stop = …, count = … }}, or a list of up to {MOST_FREQUENCIES} numbers"
    listed = sorted(set(list_of(value, number(), rule)))
    if len(listed) > MOST_FREQUENCIES:
        raise Broken(rule)
    return tuple(listed)


def duration(value: Any) -> float:
    """Seconds, or "[days-]hours:minutes:seconds" as SLURM writes it."""
    if hasattr(value, "hour") and not hasattr(value, "year"):  # TOML reads a bare 01:30:00 as a time of day
        value = value.strftime("%H:%M:%S")
    if isinstance(value, str):
        match = re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", value.strip())
        if not match:
            raise Broken('a number of seconds, or "hours:minutes:seconds"')
        value = sum(int(part or 0) * unit for part, unit in zip(match.groups(), (86400, 3600, 60, 1), strict=True))
    return float(number(0, 1e9, above=True)(value))


def damping(value: Any) -> float | str:
    try:
        return choice("auto")(value) if isinstance(value, str) else number(0)(value)
    except Broken:
        raise Broken('"auto", or one finite rate of at least 0 without quotes') from None
