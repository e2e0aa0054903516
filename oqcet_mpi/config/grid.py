"""A configuration with lists of values, and the members that it stands for."""

import hashlib
import json
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from ..basics.errors import InputError
from .drive import OF_A_DRIVE
from .reader import (
    Override,
    Overrides,
    Sections,
    as_in_a_file,
    assign,
    is_driven,
    override_pairs,
    read_document,
    resolve_key,
    to_sections,
    with_paths_anchored,
)
from .sections import OF_A_RESPONSE, Vocabulary
from .values import Broken, Parser

MOST_MEMBERS = 10_000
LONGEST_NAME = 120
SOURCE = "equilibrium.path"
TAKE_LISTS = ("size", "X", "nn", "q", "constraints", "omega", "boundary", "field")
TAKE_TABLES = ("potential", "spin_potential", "up", "down", "double")


@dataclass(frozen=True)
class Member:
    """`name` is that of its folder. `values` are those of the listed keys, and `sections` the whole configuration.

    `asks_spectrum` says whether the input has a [spectrum], be it empty.
    """

    name: str
    values: dict[str, Any]
    sections: Sections
    asks_spectrum: bool = False

    @property
    def is_driven(self) -> bool:
        return is_driven(self.sections)

    @property
    def is_direct(self) -> bool:
        """Whether it is an input for the direct solver: it has no time.end, nor only keys of time stepping."""
        time = self.sections["time"]
        probe = self.sections["probe"].keys() - {"channel", "wavelength", "q"}
        return "end" not in time and bool(self.asks_spectrum or self.sections["spectrum"] or not (time or probe))


def read_members(
    source: Path | Mapping[str, Any],
    overrides: Overrides = (),
    earlier: Mapping[str, Any] | None = None,
    driven: bool = False,
) -> list[Member]:
    """Every combination of the lists, which stand in place of single values or in a [sweep] table.

    Each of several [[sweep]] tables gives combinations of its own. No two members share a name, nor take one that
    stands for other values among the `earlier` ones. With `driven` the input must be one for `oqcet drive`.
    """
    if isinstance(source, Path):
        document = read_document(source)
        folder = source.parent
    else:
        document = as_in_a_file(source)
        folder = Path()
    pairs = override_pairs(overrides)
    asks_spectrum = any(name.lower() == "spectrum" for name in document)
    tables: Any = next((document.pop(name) for name in list(document) if name.lower() == "sweep"), {})
    if not (isinstance(tables, list) and tables):
        tables = [tables]
    swept = [pair for table in tables for pair in _flattened(table, "")]
    vocabulary = OF_A_DRIVE if driven or is_driven(document, pairs + swept) else OF_A_RESPONSE
    combinations = {}
    for table in tables:
        sections = to_sections(document, folder, (), vocabulary)
        axes = _take_axes(sections, table, folder, pairs, vocabulary)
        for combination in product(*axes.values()):
            values = dict(zip(axes, combination, strict=True))
            combinations[_contents(_movable(values, folder))] = (sections, values)
            if len(combinations) > MOST_MEMBERS:
                raise InputError(f"a sweep may have at most {MOST_MEMBERS} members; its lists give more.")
    members = {contents: _member(*each, folder, asks_spectrum, vocabulary) for contents, each in combinations.items()}
    known = {_contents(_movable(values, folder)): name for name, values in (earlier or {}).items()}
    # Some file systems ignore letter case.
    new_names = [member.name for contents, member in members.items() if contents not in known]
    uses = Counter(name.lower() for name in [*known.values(), *new_names])
    named = []
    for contents, member in members.items():
        name = member.name
        if contents in known:
            name = known[contents]
        elif uses[name.lower()] > 1:
            name = _name(member.values, distinct=True)
        named.append(replace(member, name=name))
    return named


def _movable(values: Any, folder: Path, key: str = "") -> Any:
    """With each file inside the configuration's folder named from there, so that both can move together."""
    if isinstance(values, dict):
        return {name: _movable(value, folder, name) for name, value in values.items()}
    is_path = isinstance(values, str) and (key == SOURCE or key.rpartition(".")[2] == "file")
    if is_path and Path(values).is_relative_to(base := os.path.abspath(folder)):
        return os.path.relpath(values, base)
    return values


def _contents(values: Any) -> str:
    """Equal for equal values, 4 and 4.0 alike."""
    return json.dumps(json.loads(json.dumps(values, default=str), parse_int=float), sort_keys=True)


def _take_axes(
    sections: Sections, table: Any, folder: Path, overrides: list[Override], vocabulary: Vocabulary
) -> dict[str, list[Any]]:
    """Apply the overrides to the sections, and blank their lists. Returns the values of each swept key."""
    axes = {}
    for dotted, values in _flattened(table, ""):
        key = _proper(dotted, vocabulary)
        axes[key] = _axis(key, with_paths_anchored(key, values, folder))
    for dotted, value in overrides:
        if dotted.lower().startswith("sweep."):
            key = _proper(dotted[len("sweep.") :], vocabulary)
            axes[key] = _axis(key, value)
        else:
            key = _proper(dotted, vocabulary)
            assign(sections, key, value, vocabulary)
            for replaced in (key, *vocabulary.replaced_by(key)):
                axes.pop(replaced, None)
    for section, entries in sections.items():
        for name, value in list(entries.items()):
            if _is_axis(name, value, vocabulary.keys[section][name]):
                axes.setdefault(f"{section}.{name}", _axis(f"{section}.{name}", value))
                entries[name] = None  # each member has one of the values, and need not copy them all
    return dict(sorted(axes.items()))


def _member(
    sections: Sections, values: dict[str, Any], folder: Path, asks_spectrum: bool, vocabulary: Vocabulary
) -> Member:
    own = deepcopy(sections)
    for key, value in values.items():
        assign(own, key, value, vocabulary)
    values = _movable(values, folder)
    return Member(_name(values), values, own, asks_spectrum)


def _flattened(table: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    if not isinstance(table, Mapping):
        yield prefix[:-1] or "sweep", table
        return
    for name, value in table.items():
        yield from _flattened(value, f"{prefix}{name}.")


def _proper(dotted: str, vocabulary: Vocabulary) -> str:
    parts = dotted.split(".", 2)
    return ".".join([*resolve_key(".".join(parts[:2]), vocabulary), *parts[2:]])


def _axis(key: str, values: Any) -> list[Any]:
    if not isinstance(values, list) or not values:
        raise InputError(f"{key} must be a list of at least one value to sweep over; got {values!r}.")
    return values


def _is_axis(key: str, value: Any, parse: Parser) -> bool:
    """A list that the key could take as it stands, such as size = [8, 16], is one value."""
    if not isinstance(value, list) or key not in TAKE_LISTS + TAKE_TABLES:
        return isinstance(value, list)

    def parses(entry: Any) -> bool:
        try:
            parse(entry)
        except Broken:
            return False
        return True

    return not parses(value) and any(map(parses, value))


def _text(value: Any) -> str:
    if isinstance(value, list):
        return "+".join(map(_text, value))
    if isinstance(value, dict) and list(value) == ["file"]:
        return str(value["file"])
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _name(values: dict[str, Any], distinct: bool = False) -> str:
    """A name that is safe in a shell and on any file system. A digest stands in for what had to go.

    A `distinct` name has the keys in full, and always the digest.
    """
    short = [key.partition(".")[2] for key in values]
    labels = short if len(set(short)) == len(short) and not distinct else list(values)
    full = ",".join(f"{label}={_text(value)}" for label, value in zip(labels, values.values(), strict=True))
    safe = re.sub(r"[^A-Za-z0-9=,.+_-]", "_", full)[:LONGEST_NAME] or "single"
    digest = hashlib.sha256(json.dumps(values, default=str).encode()).hexdigest()[:8]
    return safe if (safe == full or not full) and not distinct else f"{safe}-{digest}"
