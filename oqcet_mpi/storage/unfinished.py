"""montecarlo.h5 and direct.h5, which hold a Monte Carlo run and a direct spectrum until they are finished."""

import json
from pathlib import Path

import h5py

from ..direct.finished import PartialSpectrum
from ..equilibrium.ctint.chain import Chain
from ..equilibrium.ctint.solver import Progress
from .files import Stamp, creating, read_all, reading

DECAYS = "decays"  # an entry among the kept arrays, which format 3 lacks


def save_progress(path: Path, progress: Progress, stamp: Stamp) -> None:
    with creating(path, "montecarlo", stamp) as file:
        file.attrs["progress"] = json.dumps({key: value for key, value in vars(progress).items() if key != "chains"})
        for chain in progress.chains:
            group = file.create_group(f"chains/{chain.number}")
            group.update(vertices=chain.vertices, history=chain.history)
            group.attrs["discarded"] = chain.discarded
            group.create_group("sums").update(chain.sums)


def _load_chain(number: int, group: h5py.Group) -> Chain:
    return Chain(
        number=number,
        vertices=group["vertices"][()],
        sums=read_all(group["sums"]),
        history=group["history"][()],
        discarded=int(group.attrs.get("discarded", 0)),
    )


def load_progress(path: Path) -> Progress:
    with reading(path, "montecarlo") as file:
        chains = [_load_chain(number, file[f"chains/{number}"]) for number in range(len(file["chains"]))]
        # Format 1 was saved only between two rounds, and did not count them.
        values = {"rounds": len(chains[0].history)} | json.loads(file.attrs["progress"])
        return Progress(**values | {"chains": chains, "estimates_of_mu": tuple(values["estimates_of_mu"])})


def save_partial_spectrum(path: Path, finished: PartialSpectrum, stamp: Stamp) -> None:
    with creating(path, "direct", stamp) as file:
        file["done"] = json.dumps(sorted(finished.done))
        file.create_group("sums").update(finished.sums)
        file.create_group("kept").update(finished.kept)
        if finished.has_decays:
            file["kept"][DECAYS] = True


def load_partial_spectrum(path: Path) -> PartialSpectrum:
    with reading(path, "direct") as file:
        done, kept = set(json.loads(file["done"][()])), read_all(file["kept"])
        # Work of format 3 goes on without the decays, unless none of it had been done yet.
        has_decays = bool(kept.pop(DECAYS, not done))
        return PartialSpectrum(done, read_all(file["sums"]), kept, has_decays=has_decays)
