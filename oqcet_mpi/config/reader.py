"""From a TOML file and `--set` overrides to sections with properly spelt keys."""

import codecs
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..basics.errors import InputError
from .sections import OF_A_RESPONSE, Vocabulary
from .values import Broken, suggestion

Sections = dict[str, dict[str, Any]]
Override = tuple[str, Any]
Overrides = Mapping[str, Any] | Iterable[str | Override]
LARGEST_FILE = 1 << 20
FOR_DRIVE = "this input has a [start] or a [drive], so it is one for oqcet drive, or in Python for run_drive."
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
STRING_OR_COMMENT = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#[^\n]*)""")
TYPOGRAPHY = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u200b": "", "\ufeff": "", "−": "-", "“": '"', "”": '"'})


def decode(data: bytes) -> str:
    """Text as editors save it. A byte of a legacy code page becomes U+FFFD, which only a comment may hold."""
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    return re.sub(r"\r+\n|\r", "\n", data.decode(encoding, errors="replace")).rstrip("\x1a")


def _parse_toml(text: str) -> dict[str, Any]:
    """TOML, forgiving True, NaN and a word processor's typography outside strings and comments."""
    pieces = STRING_OR_COMMENT.split(text)
    pieces[::2] = [
        re.sub(r"\b(true|false|nan|inf)\b", lambda word: word[0].lower(), piece.translate(TYPOGRAPHY), flags=re.I)
        for piece in pieces[::2]
    ]
    return tomllib.loads("".join(pieces))


def read_limited(path: Path, what: str, most_bytes: int) -> bytes:
    """The bytes of a user's file. `what` names its kind in a refusal."""
    try:
        with open(path, "rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as problem:
        raise InputError(f"cannot read the {what} {path}: {problem.strerror}.") from None
    if len(data) > most_bytes:
        raise InputError(f"{path} is larger than {most_bytes >> 20} MiB, the limit for a {what}.")
    return data


def read_document(path: Path) -> dict[str, Any]:
    data = read_limited(path, "configuration", LARGEST_FILE)
    text = decode(data)
    try:
        return _parse_toml(text)
    except (ValueError, RecursionError) as problem:
        place = re.search(r"line (\d+)", str(problem))
        line = text.split("\n")[int(place[1]) - 1].strip()[:80] if place else ""
        raise InputError(f"{path} is not valid TOML: {problem}" + (f": {line!r}" if line else "")) from None


def _spelt(word: str, known: Iterable[str]) -> str | None:
    return next((name for name in known if name.lower() == word.strip().lower().replace("-", "_")), None)


def is_driven(document: Mapping[str, Any], overrides: Iterable[Override] = ()) -> bool:
    """Whether this is an input for `oqcet drive`, which alone has the sections [start] and [drive]."""
    names = [*document, *(dotted for dotted, _ in overrides)]
    return any(_spelt(name.partition(".")[0], ("start", "drive")) for name in names)


def resolve_key(dotted: str, vocabulary: Vocabulary = OF_A_RESPONSE) -> tuple[str, str]:
    """The section and key that `section.key` names, in any letter case."""
    known, _, hints = vocabulary
    given_section, _, given_key = dotted.partition(".")
    section = _spelt(given_section, known)
    key = _spelt(given_key, known[section]) if section else None
    if section and key:
        return section, key
    last = given_key or given_section
    homes = [f"{name}.{found}" for name, keys in known.items() if (found := _spelt(last, keys))]
    if homes and (section or not given_key):
        raise InputError(f"unknown key {dotted}. Did you mean {' or '.join(homes)}?")
    if hint := hints.get(last.strip()) or hints.get(last.strip().lower().replace("-", "_")):
        raise InputError(f"unknown key {dotted}. Write {hint}.")
    if given_section.lower() == "sweep":
        raise InputError(f"{dotted} lists values for a sweep, which only oqcet sweep takes. Use that command.")
    if section is None:
        raise InputError(f"unknown section [{given_section}]. {suggestion(given_section, known)}")
    raise InputError(f"unknown key {dotted}. In [{section}]: {suggestion(given_key, known[section])}")


def normalise(document: Mapping[str, Any], vocabulary: Vocabulary) -> Sections:
    """The document with every section present and every key in its proper spelling."""
    sections: Sections = {name: {} for name in vocabulary.keys}
    for name, entries in document.items():
        if name.lower() == "sweep":
            raise InputError("this input has a [sweep] table, which only oqcet sweep reads. Use that command.")
        if not isinstance(entries, Mapping):
            if _spelt(name, vocabulary.keys):
                raise InputError(f"{name} must be a section, written [{name}]; got {name} = {entries!r}.")
            resolve_key(name, vocabulary)  # it has a section's name in front, as in {"model.U": 3}
            name, _, given = name.partition(".")
            entries = {given: entries}
        for given, value in entries.items():
            section, key = resolve_key(f"{name}.{given}", vocabulary)
            if key in sections[section]:
                raise InputError(f"{section}.{key} is given twice, in different letter case; keep one.")
            sections[section][key] = value
    return sections


def assign(sections: Sections, dotted: str, value: Any, vocabulary: Vocabulary) -> None:
    """Set one key, or one entry of a key that holds a table, as in spectrum.omega.count."""
    parts = dotted.split(".", 2)
    section, key = resolve_key(".".join(parts[:2]), vocabulary)
    if len(parts) == 3:
        table = sections[section].get(key)
        entries = {name.lower(): entry for name, entry in table.items()} if isinstance(table, Mapping) else {}
        value = entries | {parts[2].lower(): value}
    sections[section][key] = value
    for replaced in vocabulary.replaced_by(f"{section}.{key}"):
        sections[section].pop(replaced.partition(".")[2], None)


def override_pairs(overrides: Overrides) -> list[Override]:
    """Each override as a key such as "model.U" and its value, in whichever form they were given."""
    if isinstance(overrides, str):
        return [_split_override(overrides)]
    entries = overrides.items() if isinstance(overrides, Mapping) else overrides
    pairs: list[Override] = []
    for entry in entries:
        if isinstance(entry, str):
            pairs.append(_split_override(entry))
        elif not (isinstance(entry, tuple) and len(entry) == 2 and isinstance(entry[0], str)):
            raise InputError(f'overrides are a mapping like {{"model.U": 3}} or texts like "model.U=3"; got {entry!r}.')
        elif "." not in entry[0] and isinstance(entry[1], Mapping):  # a whole section
            pairs += [(f"{entry[0]}.{key}", as_in_a_file(value)) for key, value in entry[1].items()]
        else:
            pairs.append((entry[0], as_in_a_file(entry[1])))
    return pairs


def as_in_a_file(value: Any) -> Any:
    """A copy with lists and text in place of a script's tuples, ranges, arrays and paths."""
    if isinstance(value, Mapping):
        return {name: as_in_a_file(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_in_a_file(entry) for entry in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _split_override(override: str) -> tuple[str, Any]:
    """The key and value of `section.key=value`. What is not a TOML value is text, since shells eat quotes."""
    dotted, equals, text = (part.strip() for part in override.partition("="))
    if not equals:
        raise InputError(f"--set needs the form section.key=value; got {override!r}.")
    return dotted, _bare_value(text)


def _bare_value(text: str) -> Any:
    try:
        return _parse_toml(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        if re.fullmatch(r"\[[^\[\]]*\]", text):
            return [_bare_value(word.strip()) for word in text[1:-1].split(",")]
        return float(text) if re.fullmatch(r"[-+]?(\.\d+|\d+\.)([eE][-+]?\d+)?", text) else text


def anchored(value: Any, folder: Path) -> Any:
    """A path, or each of a list of paths, taken from `folder`."""
    if isinstance(value, list):
        return [anchored(entry, folder) for entry in value]
    if isinstance(value, str | Path) and str(value).strip():
        return os.path.abspath(folder / os.path.expanduser(value))
    return value


def with_paths_anchored(dotted: str, value: Any, folder: Path) -> Any:
    """The value of a key, or a list of its values, with the files that it names taken from `folder`."""
    if dotted == "equilibrium.path" or dotted.lower().endswith(".file"):
        return anchored(value, folder)
    if isinstance(value, Mapping):
        return {name: with_paths_anchored(f"{dotted}.{name}", entry, folder) for name, entry in value.items()}
    if isinstance(value, list) and any(isinstance(entry, Mapping) for entry in value):
        return [with_paths_anchored(dotted, entry, folder) for entry in value]
    return value


def to_sections(
    document: Mapping[str, Any], folder: Path, overrides: Overrides, vocabulary: Vocabulary = OF_A_RESPONSE
) -> Sections:
    """A document's sections. Its paths are taken from `folder`, an override's from the working folder."""
    if vocabulary is OF_A_RESPONSE and is_driven(document):
        raise InputError(FOR_DRIVE)
    sections = {
        name: {key: with_paths_anchored(f"{name}.{key}", value, folder) for key, value in entries.items()}
        for name, entries in normalise(document, vocabulary).items()
    }
    for dotted, value in override_pairs(overrides):
        assign(sections, dotted, value, vocabulary)
    return sections


def parsed(sections: Sections, vocabulary: Vocabulary) -> Sections:
    """Each value as the parser of its key returns it."""

    def parse(section: str, key: str, value: Any) -> Any:
        try:
            return vocabulary.keys[section][key](value)
        except Broken as rule:
            shown = repr(value) if len(repr(value)) < 200 else repr(value)[:200] + "…"
            hint = " For a list of values, use oqcet sweep." if str(rule) == "one number" and "[" in shown else ""
            raise InputError(f"{section}.{key} must be {rule}; got {shown}.{hint}") from None

    return {name: {key: parse(name, key, value) for key, value in keys.items()} for name, keys in sections.items()}


def require(given: Mapping[str, Any], section: str, keys: Iterable[str], reason: str = "") -> None:
    for key in keys:
        if key not in given:
            raise InputError(f"{section}.{key} is missing; it is required{reason}.")
