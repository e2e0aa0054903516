"""What tells several results apart: their labels, the key that was swept, and the curves that they form against it."""

import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from ..basics.errors import InputError
from ..config.identity import defining_values
from ..config.sections import Config, channel_of

SYMBOLS = {
    "model.temperature": "T",
    "model.U": "U",
    "model.hopping": "J",
    "model.density": "n",
    "model.mu": "μ",
    "model.next_hopping": "t′",
    "spectrum.eta": "η",
    "clusters.memory_time": "τ",
}
ENERGIES = ("model.temperature", "model.U", "model.mu", "model.next_hopping", "clusters.damping", "spectrum.eta")
POWERS = dict.fromkeys(ENERGIES, 1) | {"clusters.memory_time": -1, "probe.duration": -1}  # of the unit of energy
SWEPT_SECTIONS = ("model", "equilibrium", "probe", "clusters", "time", "spectrum")
NO_COLUMN = ("q", "omega", "X", "nn")  # tables, and what the rows have anyway
OF_ONE_TORUS = ("clusters.shape", "clusters.vectors", "clusters.seed")  # the keys in which the tori of a limit differ


class Axis(NamedTuple):
    """A key of the model against which results are drawn, with its `symbol` in TeX and its `power` of energy."""

    name: str
    symbol: str
    power: int

    @property
    def key(self) -> str:
        return f"model.{self.name}"

    def value(self, config: Config, hopping: bool) -> float | None:
        """With `hopping` in units of J."""
        value = getattr(config.model, self.name)
        return value / config.model.hopping**self.power if hopping and value else value

    def distinct(self, configs: Sequence[Config], hopping: bool) -> int:
        """How many values the configurations have, or 0 if one of them has none."""
        values = [self.value(config, hopping) for config in configs]
        return 0 if None in values else len({f"{value:.12g}" for value in values})


TEMPERATURE = Axis("temperature", "T", 1)
AXES = (TEMPERATURE, Axis("density", "n", 0), Axis("U", "U", 1), Axis("next_hopping", "t'", 1), Axis("mu", r"\mu", 1))


def swept_axis(configs: Sequence[Config], hopping: bool, against: str | None = None) -> Axis:
    """The one that is named, or else the first of those with the most values."""
    if against is None:
        return max(AXES, key=lambda axis: axis.distinct(configs, hopping))
    named = {axis.name: axis for axis in AXES}
    if against not in named:
        raise InputError(f"against must be one of {', '.join(named)}; got {against!r}.")
    if configs and not named[against].distinct(configs, hopping):
        raise InputError(f"these results cannot be drawn against model.{against}, since not all of them were given it.")
    return named[against]


def shown_values(configs: Sequence[Config], prefixes: tuple[str, ...], hopping: bool) -> list[dict[str, str]]:
    """The defining values of each, with `hopping` in units of J. Vectors are left out if all have the default."""
    values = [_in_units(config, defining_values(config, prefixes), hopping) for config in configs]
    if all(map(_has_default_vectors, configs)):
        for own in values:
            own.pop("clusters.vectors", None)
    return values


def _in_units(config: Config, values: dict[str, str], hopping: bool) -> dict[str, str]:
    unit = config.model.hopping
    scaled = [key for key in POWERS if hopping and unit and values.get(key, '"auto"') != '"auto"']
    return values | {key: f"{float(values[key]) / unit ** POWERS[key]:.12g}" for key in scaled}


def _has_default_vectors(config: Config) -> bool:
    clusters = config.clusters
    if clusters.twist is None:
        return True
    return clusters.vectors == channel_of(config).default_vectors(clusters.shape, clusters.twist)


def swept_columns(configs: Sequence[Config], taken: Collection[str] = ()) -> list[dict[str, Any]]:
    """For a CSV file, the values of the keys in which the results differ, without those whose names are `taken`."""
    sections = [config.to_dict() for config in configs]
    values = [{(name, key): value for name, keys in own.items() for key, value in keys.items()} for own in sections]
    columns: list[dict[str, Any]] = [{} for _ in configs]
    for section, key in dict.fromkeys(place for own in values for place in own):
        listed = [own.get((section, key)) for own in values]
        if section not in SWEPT_SECTIONS or key in NO_COLUMN or all(value == listed[0] for value in listed):
            continue
        name = key if section != "equilibrium" else f"equilibrium_{key}"
        if name not in taken:
            for own, value in zip(columns, listed, strict=True):
                own[name] = _as_a_cell(value)
    return columns


def _as_a_cell(value: Any) -> Any:
    if isinstance(value, tuple):
        return value[0] if len(set(value)) == 1 else " ".join(map(str, value))
    return math.nan if value is None else value


def phrase(key: str, value: str) -> str:
    """One key with its value, as a part of a label."""
    text = value.replace('"', "").strip("[]").removesuffix(".0").replace(", ", "×" if "size" in key else "+")
    if key.startswith("equilibrium."):
        return f"{key.replace('.', ' ')} = {text}"
    is_number = text[:1].isdigit() and key not in ("clusters.shape", "model.size")
    if key in SYMBOLS or key == "clusters.damping" or is_number:
        return f"{SYMBOLS.get(key, key.partition('.')[2])} = {text}"
    return text


def series_along(
    axis: Axis, configs: Sequence[Config], states: Sequence[str], hopping: bool, ignored: Sequence[str] = ()
) -> list[tuple[str, list[int]]]:
    """The places of the results that differ only along the axis or in how they were probed, each set with a label.

    `states` has the origin of each equilibrium. Two at one point of the axis, as from two archives, go into two sets.
    """
    values = shown_values(configs, ("model.", "probe.channel", "clusters."), hopping)
    points = [own.get(axis.key) for own in values]
    varying = [axis.key, "model.size", *ignored]
    # A fixed density needs another μ at each point. So μ tells the sets apart only if one point has several.
    if len({(point, own.get("model.mu")) for point, own in zip(points, values, strict=True)}) == len(set(points)):
        varying.append("model.mu")
    values = [{key: value for key, value in own.items() if key not in varying} for own in values]

    sets: dict[tuple[str, int], list[int]] = {}
    states_at: dict[tuple[str, str | None], list[str]] = {}
    for place, (own, point, state) in enumerate(zip(values, points, states, strict=True)):
        known = states_at.setdefault((repr(own), point), [])
        if state not in known:
            known.append(state)
        sets.setdefault((repr(own), known.index(state)), []).append(place)

    keys = [key for key in values[0] if len({own.get(key) for own in values}) > 1]
    series = []
    for (_, number), places in sets.items():
        own = values[places[0]]
        words = [phrase(key, own[key]) for key in keys if key in own]
        if number:
            words.append(f"state {number + 1}")
        series.append((", ".join(words), places))
    return series
