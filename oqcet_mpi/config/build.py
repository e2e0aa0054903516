"""From sections to a Config: parse each value, fill in what follows from the others."""

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..basics.errors import InputError
from ..values.channel import Channel
from ..values.channel_table import CHANNELS
from ..values.model import UNBOUNDED, Model
from ..values.settings import (
    TORI,
    CheckpointSettings,
    ClusterSettings,
    EquilibriumSettings,
    ParallelSettings,
    Probe,
    SpectrumSettings,
    TimeGrid,
    Unwritten,
)
from .reader import Overrides, Sections, anchored, parsed, require, to_sections
from .sections import OF_A_RESPONSE, SOURCE_KEYS, TORUS_KEYS, Config, Input
from .torus import refuse_torus_keys, torus_settings

SMALLEST_AMPLITUDE = 1e-30
MOST_STEPS = 10**9


def make_config(document: Mapping[str, Any] | Config, overrides: Overrides = ()) -> Config:
    """The public `make_config`, for the commands that find a response."""
    if isinstance(document, Config):
        document = shortest_input(document)
    given = parsed(to_sections(document, Path(), overrides), OF_A_RESPONSE)
    if "X" in given["equilibrium"]:
        given["equilibrium"].setdefault("source", "table")
    time_defaults = {"engine": "chains"} if given["model"].get("next_hopping") else {}
    written = _written(given, time_defaults)
    channel = CHANNELS[given["probe"].get("channel", Probe.channel)]
    if not channel.has_lattice:
        given = _without_a_lattice(given)
    model = _model(given["model"], given["equilibrium"].get("source", "ctint"))
    clusters = _clusters(given, model, channel)
    equilibrium = _equilibrium(given["equilibrium"], model) if channel.has_lattice else EquilibriumSettings("none")
    probe = _probe(given["probe"], model, clusters)
    if probe.q is not None:
        given["spectrum"].setdefault("q", (probe.q,))
    return Config(
        model=model,
        equilibrium=equilibrium,
        probe=probe,
        clusters=clusters,
        time=_time(time_defaults | given["time"]),
        parallel=ParallelSettings(**given["parallel"]),
        checkpoint=CheckpointSettings(**given["checkpoint"]),
        spectrum=SpectrumSettings(**given["spectrum"]),
        written=written,
    )


def _without_a_lattice(given: Sections) -> Sections:
    """Drop the size, the equilibrium and the wave vectors. An input for other channels too may give them."""
    return given | {
        "model": given["model"] | {"size": UNBOUNDED},
        "equilibrium": {},
        "probe": {key: value for key, value in given["probe"].items() if key not in ("wavelength", "q")},
        "spectrum": {key: value for key, value in given["spectrum"].items() if key != "q"},
    }


def _written(given: Sections, time_defaults: dict[str, Any]) -> frozenset[str]:
    """The keys that are given a value other than their default. Only those can ask for something in vain."""
    written = set()
    for section in fields(Config):
        for key, value in given.get(section.name, {}).items():
            default = time_defaults.get(key, getattr(section.type, key, None))
            if value != default or key == "hopping":  # an input that names it has chosen its unit
                written.add(f"{section.name}.{key}")
    return frozenset(written)


def for_direct(config: Config) -> Config:
    """With the defaults of the direct solver in place of those that the user did not write."""
    clusters = config.clusters
    if not isinstance(clusters.bath, Unwritten) or clusters.shape == "none":
        return config
    return replace(config, clusters=replace(clusters, bath="linear"))


def shortest_input(config: Config) -> Sections:
    """The keys that differ from their defaults. Those left out can still follow a key that is changed later."""
    return without_defaults(config, make_config, kept=config.written & {"model.hopping"})


def without_defaults(config: Input, make: Callable[[Sections], Input], kept: Collection[str]) -> Sections:
    """Only the `kept` keys, and those without which `make` would give another configuration."""
    sections = config.to_dict()
    for name, keys in sections.items():
        for key in list(keys):
            if f"{name}.{key}" in kept:
                continue
            value = keys.pop(key)
            with suppress(InputError):
                if make(sections) == config:
                    continue
            keys[key] = value
    return sections


def _model(given: dict[str, Any], source: str) -> Model:
    require(given, "model", ("size", "U", "temperature"))
    if "mu" in given and "density" in given:
        raise InputError(f"give model.density or model.mu, not both; got {given['density']:g} and {given['mu']:g}.")
    if "mu" not in given and "density" not in given and source not in ("table", "file"):
        raise InputError("model.density or model.mu is required; half filling is density = 1.")
    return Model(**given)


def _equilibrium(given: dict[str, Any], model: Model) -> EquilibriumSettings:
    source = given.get("source", "ctint")
    unused = [key for key in given if key != "source" and key not in SOURCE_KEYS[source]]
    if unused and "source" not in given:
        homes = " or ".join(f'"{name}"' for name, keys in SOURCE_KEYS.items() if unused[0] in keys)
        raise InputError(f"equilibrium.{unused[0]} needs equilibrium.source = {homes}; no source is given.")
    given = {key: value for key, value in given.items() if key not in unused}
    required = {"table": ("X", "d"), "file": ("path",), "triqs": ("path",)}.get(source, ())
    require(given, "equilibrium", required, f' by source = "{source}"')
    if "path" in given:
        given["path"] = anchored(given["path"], Path())
    if source == "ctint":
        if "target_error" in given or "max_seconds" in given:  # the user's own stopping rule is not cut short
            given.setdefault("max_sweeps", 10**9)
        asked = given.get("size", (8, 8))
        given["size"] = tuple(map(min, asked, model.size))
        if any(small == 1 < large for small, large in zip(given["size"], model.size, strict=True)):
            raise InputError(f"equilibrium.size must be at least 2 along each side that has bonds; got {list(asked)}.")
    return EquilibriumSettings(**given)


def _clusters(given: Sections, model: Model, channel: Channel) -> ClusterSettings:
    keys = dict(given["clusters"])
    if not channel.is_response or keys.keys() & TORUS_KEYS[1:]:
        keys.setdefault("shape", "torus10")
    if keys.get("shape") in TORI:
        return torus_settings(keys, model, channel)
    refuse_torus_keys(keys)
    if (model.has_diagonals and min(model.size) > 1) or keys.get("overlap") == "nested":
        keys.setdefault("shape", "2x2")
    clusters = ClusterSettings(**keys)
    if "bath" in keys:
        return clusters
    linear = bool(given["spectrum"] and not given["time"]) or _beyond_lindblad(clusters, model, given["probe"])
    return replace(clusters, bath="linear" if linear else Unwritten("lindblad"))


def _beyond_lindblad(clusters: ClusterSettings, model: Model, probe: Mapping[str, Any]) -> bool:
    """Whether these keys ask for something that only the linear bath has."""
    if clusters.shape == "none":
        return False
    along_an_axis = probe.get("protocol") != "A" and not np.mod(probe.get("q", (0, 0)), model.size).all()
    published_shape = clusters.shape == "2x1" or (clusters.shape == "2x2" and along_an_axis)
    return bool(
        model.has_diagonals or clusters.damping or probe.get("channel", "charge") != "charge" or not published_shape
    )


def _probe(given: dict[str, Any], model: Model, clusters: ClusterSettings) -> Probe:
    wavelength, q = given.pop("wavelength", None), given.pop("q", None)
    if abs(given.get("amplitude", 1)) < SMALLEST_AMPLITUDE:
        raise InputError(f"probe.amplitude must be at least {SMALLEST_AMPLITUDE} in size; got {given['amplitude']:g}.")
    if 0 < given.get("duration", 0) < 1e-9:
        raise InputError(f"probe.duration must be 0, for a kick, or at least 1e-9; got {given['duration']:g}.")
    if given.get("protocol") == "A":
        nonlinear = clusters.bath == "lindblad" and clusters.shape != "none"
        given.setdefault("antisymmetrize", nonlinear)
        return Probe(**given)
    if wavelength is not None:
        if q is not None:
            raise InputError(f"give probe.wavelength or probe.q, not both; got {wavelength:g} and {list(q)}.")
        length = model.size[0]
        periods = max(round(length / wavelength), 1)
        if abs(length / wavelength - periods) > 1e-4:
            raise InputError(
                f"probe.wavelength must fit a whole number of times into Lx = {length}; got {wavelength:g}. "
                f"The nearest that fits is {length / periods:.8g}, which is q = [{periods}, 0]."
            )
        q = (periods, 0)
    if q is None:
        return Probe(**given)
    reduced = (q[0] % model.size[0], q[1] % model.size[1])
    if reduced == (0, 0):
        raise InputError(f"probe.q must not be zero on the lattice, as a uniform field moves no charge; got {list(q)}.")
    return Probe(q=reduced, **given)


def _time(given: dict[str, Any]) -> TimeGrid:
    step = given.get("step", TimeGrid.step)
    grid = TimeGrid(**{"sample_every": step * max(round(TimeGrid.sample_every / step), 1)} | given)
    if grid.stride < 1 or abs(grid.stride * step - grid.sample_every) > 1e-9 * grid.sample_every:
        raise InputError(
            f"time.step must divide time.sample_every = {grid.sample_every:g}; got {step:g}. "
            f"The nearest step that does is {grid.sample_every / max(grid.stride, 1):.12g}."
        )
    if grid.end is not None and grid.samples < 2:
        raise InputError(f"time.end must be at least time.sample_every = {grid.sample_every:g}; got {grid.end:g}.")
    if grid.steps > MOST_STEPS:
        raise InputError(f"time.end must be at most {MOST_STEPS:.0e} steps of {step:g}; got {grid.end:g}.")
    return grid
