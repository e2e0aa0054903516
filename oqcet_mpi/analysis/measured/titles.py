"""What the title of a column says: which quantity it holds, and in which unit."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from ...basics.errors import InputError
from .units import is_laboratory_unit, is_of_a_temperature

SPREAD_WORDS = ("std", "sd", "stdev", "stddev", "dev", "deviation")  # of single shots, if there is another error too
WORDS = {
    "time": ("time", "t", "times", "jt", "tj"),
    "wavelength": ("wavelength", "lambda", "λ", "wavelengths"),
    "amplitude": ("amplitude", "amp", "ampl", "amplitudes"),
    "error": ("error", "err", "errors", "yerr", "errorbar", "sigma", "σ", "uncertainty", "unc", "sem", "se", "stderr")
    + SPREAD_WORDS,
    "temperature": ("temperature", "temp", "kt", "kbt"),
}
REQUIRED = ("time", "wavelength", "amplitude")
RELATIVE_WORDS = ("relative", "rel", "fractional")
# The title of an error may have these too. With any other word it is the error of something else.
OF_THE_AMPLITUDE = (*WORDS["amplitude"], *RELATIVE_WORDS, "a", "y", "mean", "fit", "normalised", "normalized", "raw")
OF_ANY_ERROR = ("of", "the", "on", "standard", "statistical", "stat", "total", "absolute", "abs", "bar", "bars", "1")
UNIT_MARK = re.compile(r"[(\[/]| in ")


class Title(NamedTuple):
    """The `text` of a title, the `words` before its `unit`, and the `quantity` that they name, if any."""

    text: str
    words: tuple[str, ...]
    unit: str
    quantity: str | None


def read_title(text: str) -> Title:
    """Such as "Hold time (ms)", "time_ms", "T/J" or "amplitude error"."""
    words, unit = _words_and_unit(unicodedata.normalize("NFKC", text))
    quantity = _quantity(words)
    if quantity == "time" and words == ("t",) and is_of_a_temperature(unit):
        quantity = "temperature"
    if quantity == "time" and {"j", "jt", "tj"} & set(words):  # as in tJ/ħ
        unit = f"{unit or 'ħ'}/J"
    return Title(text, words, unit, quantity)


def _words_and_unit(text: str) -> tuple[tuple[str, ...], str]:
    name, *rest = UNIT_MARK.split(text, maxsplit=1)
    bracketed = re.search(r"[(\[](.*)[)\]]", text)
    unit = bracketed[1] if bracketed else "".join(rest)
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name).lower()  # as in HoldTime
    name = re.sub(r"wave[\W_]+length", "wavelength", name)
    name = re.sub(r"\bk[\W_]*b?[\W_]*t(?![a-z])", "kt", name)
    words = re.findall(r"[^\W_]+|%", name.replace("percent", "%").replace("±", " error "))
    if "%" in words:
        return tuple(word for word in words if word != "%"), "%"
    if len(words) > 1 and not unit and is_laboratory_unit(words[-1]):
        return tuple(words[:-1]), words[-1]
    return tuple(words), unit.strip()


def _quantity(words: tuple[str, ...]) -> str | None:
    if set(words) & set(WORDS["error"]):
        return "error" if set(words) <= {*WORDS["error"], *OF_THE_AMPLITUDE, *OF_ANY_ERROR} else None
    spelt_out_first = sorted(words, key=lambda word: word == "t")
    return next((name for word in spelt_out_first for name, known in WORDS.items() if word in known), None)


def has_the_required(texts: Sequence[str]) -> bool:
    return set(REQUIRED) <= {read_title(text).quantity for text in texts}


def choose_columns(titles: Sequence[Title], source: object) -> dict[str, int]:
    """The place of each quantity that there is."""
    times = [place for place, title in enumerate(titles) if title.quantity == "time"]
    capitals = [place for place in times if titles[place].text == "T"]
    quantities = [title.quantity for title in titles]
    if len(times) > len(capitals) == 1:  # T beside t
        quantities[capitals[0]] = "temperature"

    places = {}
    for name in WORDS:
        ranked = sorted((_rank(titles[place]), place) for place, each in enumerate(quantities) if each == name)
        if len(ranked) > 1 and ranked[0][0] == ranked[1][0]:
            first, second = (titles[place].text[:40] for _, place in ranked[:2])
            raise InputError(f"{source} has two columns for the {name}, {first!r} and {second!r}; keep one.")
        if ranked:
            places[name] = ranked[0][1]
    return places


def _rank(title: Title) -> int:
    """Of several columns for one quantity, that with the lowest is taken."""
    if title.quantity == "error":
        return int(bool(set(title.words) & set(SPREAD_WORDS)))
    return int(len(title.words) > 1)


def error_factor(error: Title, amplitude: Title) -> float | None:
    """What turns a relative error into a share of its amplitude. None if it has the amplitude's own unit."""
    if error.unit == "%":
        return None if amplitude.unit == "%" else 0.01
    is_called_relative = bool({*error.words, error.unit.lower().rstrip(".")} & set(RELATIVE_WORDS))
    so_is_the_amplitude = bool({*amplitude.words, amplitude.unit.lower().rstrip(".")} & set(RELATIVE_WORDS))
    return 1.0 if is_called_relative and not so_is_the_amplitude else None
