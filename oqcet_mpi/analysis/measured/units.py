"""From the units of a table's columns to those in which the results are shown."""

import math
import re
import unicodedata
from dataclasses import dataclass

import scipy.constants

from ...basics.errors import InputError

PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
SECONDS = {f"{prefix}s": size for prefix, size in PREFIXES.items()} | {"fs": 1e-15, "min": 60.0}
METRES = {f"{prefix}m": size for prefix, size in PREFIXES.items()}
# A temperature as k_B T/h.
HERTZ = {f"{prefix}k": size * scipy.constants.k / scipy.constants.h for prefix, size in PREFIXES.items()}
HERTZ |= {"hz": 1.0, "khz": 1e3}
# These replacements are made one after the other, in a unit in lower case.
SPELLINGS = {
    r"\s|[$\\{}()]|^in |units? of": "",  # spaces, TeX and "in units of"
    "μ|micro(?!n)": "u",
    "^microns?$": "um",
    "milli": "m",
    "nano": "n",
    "sec(ond)?s?$": "s",
    "met(re|er)s?$": "m",
    "minutes?$": "min",
    r"^(h-?bar|ħ|\?)/": "1/",  # a spreadsheet may save ħ as a question mark
    r"^(\w+)\^?-1$": r"1/\1",  # as in J^-1
    "/k_?b$": "",  # as in J/kB
}
OF_THE_HOPPING = ("j", "t")  # its two usual names
TUNNELLING_TIME = re.compile("1/j|1/t|τ|tau|(tunnell?ing|hopping)times?")
LATTICE_SPACING = re.compile("[ad]_?(0|lat+)?|.*(site|lattice|spacing).*")


def _plain(unit: str) -> str:
    """One spelling for each unit."""
    unit = unicodedata.normalize("NFKC", unit).lower().replace("−", "-")
    for pattern, replacement in SPELLINGS.items():
        unit = re.sub(pattern, replacement, unit)
    return unit


def is_laboratory_unit(unit: str) -> bool:
    return _plain(unit) in SECONDS | METRES | HERTZ


def is_of_a_temperature(unit: str) -> bool:
    return _plain(unit) in (*HERTZ, *OF_THE_HOPPING, "t_f", "tf")


@dataclass(frozen=True)
class Scales:
    """The laboratory has the hopping J/h = `hopping_hz` and the lattice spacing `spacing_nm`.

    The results have the unit called `energy`, in which J is `hopping`. That is None if they differ in it.
    """

    hopping_hz: float | None = None
    spacing_nm: float | None = None
    energy: str = "J"
    hopping: float | None = 1.0

    def __post_init__(self) -> None:
        for flag, value in (("--hopping-hz", self.hopping_hz), ("--spacing-nm", self.spacing_nm)):
            if value is not None and not 1e-30 < value < 1e30:
                raise InputError(f"{flag} must be a finite number greater than 0; got {value:g}.")

    def factor(self, quantity: str, unit: str, column: str) -> float:
        """For the numbers of this `column`, which holds a time, a wavelength or a temperature in this `unit`."""
        plain = _plain(unit)
        if not plain:
            return 1.0
        convert = {"time": self._time, "wavelength": self._wavelength, "temperature": self._temperature}[quantity]
        return convert(plain, f"{column} is in {unit[:40]}")

    def _time(self, unit: str, fact: str) -> float:
        if unit == f"1/{_plain(self.energy)}":
            return 1.0
        if TUNNELLING_TIME.fullmatch(unit):
            return 1 / self._shown_hopping(fact)
        if unit in SECONDS:
            return SECONDS[unit] * 2 * math.pi * self._hertz(fact) / self._shown_hopping(fact)
        raise _unknown(fact, "ħ/J, s, ms or µs")

    def _wavelength(self, unit: str, fact: str) -> float:
        if LATTICE_SPACING.fullmatch(unit):
            return 1.0
        if unit not in METRES:
            raise _unknown(fact, "sites, µm or nm")
        if self.spacing_nm is None:
            raise InputError(f"{fact}. Give the lattice spacing in nm with --spacing-nm, or in Python as spacing_nm.")
        return METRES[unit] / (1e-9 * self.spacing_nm)

    def _temperature(self, unit: str, fact: str) -> float:
        if unit == _plain(self.energy):
            return 1.0
        if unit in OF_THE_HOPPING:
            return self._shown_hopping(fact)
        if unit in HERTZ:
            return HERTZ[unit] / self._hertz(fact) * self._shown_hopping(fact)
        raise _unknown(fact, "J, nK, µK, Hz or kHz")

    def _hertz(self, fact: str) -> float:
        if self.hopping_hz is None:
            raise InputError(f"{fact}. Give the hopping J/h in Hz with --hopping-hz, or in Python as hopping_hz.")
        return self.hopping_hz

    def _shown_hopping(self, fact: str) -> float:
        if not self.hopping:
            raise InputError(f"{fact}, and these results have no common hopping. Give --units hopping.")
        return abs(self.hopping)

    def unused(self, units: list[str]) -> dict[str, float | None]:
        """Those of the laboratory's scales that none of these units needs."""
        plain = set(map(_plain, units))
        return {
            "hopping_hz": None if plain & {*SECONDS, *HERTZ} else self.hopping_hz,
            "spacing_nm": None if plain & {*METRES} else self.spacing_nm,
        }


def _unknown(fact: str, known: str) -> InputError:
    return InputError(f"{fact}, which is not known here. Use {known}, or no unit for that of the results.")
