"""Paths through the zone as text, such as "G-X-M-(π/2,π/2)"."""

import re
from fractions import Fraction
from typing import NamedTuple

NAMED = {"G": (0, 0), "X": (1, 0), "Y": (0, 1), "M": (1, 1)}  # in units of π
COMPONENT = re.compile(r"([-+]?)(\d{1,6}\.?\d{0,9}|\.\d{1,9})?\*?π(?:/([1-9]\d{0,5}))?")
SEPARATOR = re.compile(r"-(?![^()]*\))")  # a minus within brackets is a sign
MOST_CORNERS, FARTHEST = 64, 2  # the last in units of π
LARGEST_DENOMINATOR = 10**6 - 1


class Corner(NamedTuple):
    """A point of a path, whose `x` and `y` are in units of π."""

    name: str
    x: Fraction
    y: Fraction


def _component(text: str) -> Fraction:
    """It must name π unless it is 0, since a bare 0.5 could be meant either way."""
    if re.fullmatch(r"[-+]?0\.?0*", text):
        return Fraction(0)
    match = COMPONENT.fullmatch(text)
    if match is None:
        raise ValueError(text)
    sign, factor, divisor = match.groups()
    value = Fraction(sign + (factor or "1")) / int(divisor or 1)
    if abs(value) > FARTHEST:
        raise ValueError(text)
    return value.limit_denominator(LARGEST_DENOMINATOR // FARTHEST)


def _written(value: Fraction) -> str:
    factor = {0: "0", 1: "π", -1: "-π"}.get(value.numerator, f"{value.numerator}π")
    return factor if value.denominator == 1 else f"{factor}/{value.denominator}"


def corners_of(path: str) -> list[Corner]:
    """Raises ValueError if the text is no path."""
    text = re.sub(r"\s", "", path.upper())
    for given, ours in {"GAMMA": "G", "Γ": "G", "–": "-", "−": "-", "PI": "π", "Π": "π"}.items():
        text = text.replace(given, ours)
    if not 1 <= text.count("-") <= 3 * MOST_CORNERS:
        raise ValueError(path)
    corners = []
    for word in SEPARATOR.split(text):
        if word in NAMED:
            corners.append(Corner(word, *map(Fraction, NAMED[word])))
        elif match := re.fullmatch(r"\(([^,]*),([^,]*)\)", word):
            x, y = map(_component, match.groups())
            corners.append(Corner(f"({_written(x)},{_written(y)})", x, y))
        else:
            raise ValueError(word)
    if len(corners) < 2:
        raise ValueError(path)
    return corners


def tidied_path(path: str) -> str:
    """The one way in which we write it."""
    return "-".join(corner.name for corner in corners_of(path))
