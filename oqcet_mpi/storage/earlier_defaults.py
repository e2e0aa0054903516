"""Defaults that have changed since format 3. Work that began with the earlier ones goes on with them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..config.sections import Config, channel_of
from ..values.settings import SpectrumSettings
from . import folder as names
from .files import Damaged, stamp_in
from .spectrum import holds_direct


def as_begun(configs: Mapping[Path, Config]) -> dict[Path, Config]:
    """For the direct solver's work in these folders. What has not begun takes the twist of what has."""
    begun = {folder: stored for folder in configs if (stored := _stored_config(folder)) is not None}
    kept = {folder: _with_waves_of(begun.get(folder), config) for folder, config in configs.items()}
    fixed = {
        _torus_of(stored)
        for folder, stored in begun.items()
        if stored.clusters.twist == "fixed" and _torus_of(stored) == _torus_of(configs[folder])
    }
    return {
        folder: _with_the_fixed_twist(config) if _torus_of(config) in fixed else config
        for folder, config in kept.items()
    }


def _stored_config(folder: Path) -> Config | None:
    paths = [path for name in (names.DIRECT, names.SPECTRUM) if (path := folder / name).exists()]
    paths = paths if holds_direct(folder) else names.kernels(folder)
    with suppress(Damaged):  # which is reported where the file is needed
        return stamp_in(paths[0]).config if paths else None
    return None


def _torus_of(config: Config) -> tuple[str, str]:
    return config.clusters.shape, config.probe.channel


def _with_waves_of(stored: Config | None, config: Config) -> Config:
    """Up to format 3, spectrum.q did not follow the probe's wave."""
    follows_probe = config.spectrum.q == (config.probe.q,) and "spectrum.q" not in config.written
    if stored and follows_probe and (stored.probe.q, stored.spectrum.q) == (config.probe.q, SpectrumSettings.q):
        return replace(config, spectrum=replace(config.spectrum, q=stored.spectrum.q))
    return config


def _with_the_fixed_twist(config: Config) -> Config:
    """Up to format 3 that was the only one. It stays unless another is asked for."""
    if "clusters.twist" in config.written:
        return config
    vectors = config.clusters.vectors
    if "clusters.vectors" not in config.written:
        vectors = channel_of(config).default_vectors(config.clusters.shape, "fixed")
    return replace(config, clusters=replace(config.clusters, twist="fixed", vectors=vectors))
