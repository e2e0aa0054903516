"""The public way to a configuration, which is that of a driven lattice if the input has a [start] or a [drive]."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from ..values.drive import DriveConfig
from . import build
from .drive import OF_A_DRIVE, make_drive_config
from .reader import Overrides, is_driven, override_pairs, read_document, to_sections
from .sections import OF_A_RESPONSE, Config


def load_response_config(path: str | PathLike[str], overrides: Overrides = ()) -> Config:
    return build.make_config(to_sections(read_document(Path(path)), Path(path).parent, overrides))


def load_drive_config(path: str | PathLike[str], overrides: Overrides = ()) -> DriveConfig:
    return make_drive_config(to_sections(read_document(Path(path)), Path(path).parent, overrides, OF_A_DRIVE))


def load_config(path: str | PathLike[str], overrides: Overrides = ()) -> Any:
    """Read a TOML file. The overrides are a mapping like {"model.U": 3}, or texts like "model.U=3".

    Returns a `DriveConfig` if the input has a [start] or a [drive], and otherwise a `Config`.
    """
    document = read_document(Path(path))
    pairs = override_pairs(overrides)
    vocabulary = OF_A_DRIVE if is_driven(document, pairs) else OF_A_RESPONSE
    return make_config(to_sections(document, Path(path).parent, pairs, vocabulary))


def make_config(document: Mapping[str, Any] | Config | DriveConfig, overrides: Overrides = ()) -> Any:
    """Validate nested dictionaries with the sections and keys of a configuration file, or change a configuration.

    The overrides and the result are those of `load_config`.
    """
    pairs = override_pairs(overrides)
    if isinstance(document, DriveConfig) or (isinstance(document, Mapping) and is_driven(document, pairs)):
        return make_drive_config(document, pairs)
    return build.make_config(document, pairs)
