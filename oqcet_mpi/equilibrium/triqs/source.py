"""Find the self-energy in an archive, settle its Hartree term, and hand it to the Dyson route."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from ...basics.errors import InputError, some_of
from ...basics.hdf5 import open_hdf5
from ...values.model import Model
from ...values.settings import EquilibriumSettings
from .. import dyson
from ..state import Equilibrium, SelfEnergy
from . import archive
from .geometry import Averager
from .tails import Tail, fit_tail, on_regular_mesh

FEWEST_FREQUENCIES = 8
HARTREE_TOLERANCE = 0.03  # of U
SELF_ENERGY_NAME = re.compile(r"sig|self", re.I)
GREEN_NAME = re.compile(r"g(0|f|loc|imp|reen.*)?(_.*)?", re.I)


def triqs_equilibrium(model: Model, settings: EquilibriumSettings) -> Equilibrium:
    path = Path(settings.path or "")
    if not path.is_file():
        raise InputError(f"equilibrium.path must name a file; got {path}.")
    count = dyson.frequency_count(model)
    try:
        with open_hdf5(path) as file:
            group = _choose(file, settings.group, model)
            name = group.name
            functions = [on_regular_mesh(archive.read_block(block, count), count) for block in archive.blocks(group)]
    except (OSError, KeyError, ValueError, IndexError, TypeError, RuntimeError) as problem:
        raise InputError(f"equilibrium.path: {path} cannot be read as a TRIQS archive ({problem}).") from None

    beta = functions[0].beta
    averager = Averager(name)
    if abs(beta * model.temperature - 1) > 1e-4:
        raise InputError(
            f"model.temperature must be 1/β = {1 / beta:.6g}, since {name} has β = {beta:g}; got {model.temperature:g}."
        )
    values = averager.lattice(averager.spins([function.values for function in functions]), settings.size, model.size)
    highest = (2 * len(values) - 1) * np.pi / beta
    if len(values) < FEWEST_FREQUENCIES or highest < model.energy_span:
        raise InputError(
            f"{name} ends at ω = {highest:.3g}, after {len(values)} frequencies: too early to fit its tail."
        )
    tail = fit_tail(values[:, 0, 0], beta)
    values[:, 0, 0] -= tail.constant
    state, convention = _with_hartree_term(model, settings.hartree, name, values, tail)
    expected = model.U**2 * state.X[0, 0] * (1 - state.X[0, 0])
    if abs(tail.first - expected) > 0.5 * expected + 4 * tail.noise * tail.frequency + 1e-9:
        raise InputError(
            f"{name} decays as {tail.first:.3g}/iω, but a self-energy with model.U = {model.U:g} at this density "
            f"decays as U² n(1 − n)/iω = {expected:.3g}/iω. Check model.U and the units."
        )
    note = f"Σ is {name} of {path.name}, on {values.shape[1]}×{values.shape[2]} sites; {convention}"
    return replace(state, notes=(note,), warnings=(*averager.warnings, *state.warnings))


def _objection(group: h5py.Group, model: Model) -> str | None:
    """Why this is not a self-energy. One that is called so and has the right meshes is judged later, by its values."""
    reason = archive.unsuitable(group)
    name = group.name.rpartition("/")[2]
    if reason:
        return reason
    function = on_regular_mesh(archive.read_block(archive.blocks(group)[0], 256), 256)
    if len(function.values) < FEWEST_FREQUENCIES:
        return f"has only {len(function.values)} positive frequencies"
    tail = fit_tail(function.values[:, 0, 0, 0, 0], function.beta)
    named = SELF_ENERGY_NAME.search(name)
    largest = model.U**2 / 4
    like_green = abs(tail.first - 1) < 0.05 and abs(tail.constant) < 0.02
    if like_green and (GREEN_NAME.fullmatch(name) or (largest < 0.9 and not named)):
        return "decays as 1/iω, so it is a Green's function"
    if not named and not 0.1 * largest < tail.first < 1.5 * largest:
        return f"lacks the tail U² n(1 − n)/iω of a self-energy with model.U = {model.U:g}"
    return None


def _choose(file: h5py.File, wanted: str | None, model: Model) -> h5py.Group:
    if wanted is not None and not isinstance(file.get(wanted), h5py.Group):
        names = ", ".join(group.name for group in archive.find_functions(file)[:20]) or "no TRIQS function"
        raise InputError(f'equilibrium.group must be a group of the archive; got "{wanted}". It holds {names}.')
    groups = archive.find_functions(file[wanted or "/"])
    named = [group for group in groups if SELF_ENERGY_NAME.search(group.name) and not archive.unsuitable(group)]
    verdicts = [(group, _objection(group, model)) for group in named or groups]
    candidates = [group for group, objection in verdicts if objection is None]
    if len(candidates) > 1:
        raise InputError(
            f"{file.filename} holds several self-energies: {', '.join(group.name for group in candidates)}. "
            "Choose one with equilibrium.group."
        )
    if not candidates:
        by_reason = defaultdict(list)
        for group, objection in verdicts:
            by_reason[objection].append(group.name)
        held = [
            f"{some_of(names)}, {'each of which' if len(names) > 1 else 'which'} {reason}"
            for reason, names in by_reason.items()
        ]
        contents = (
            some_of(held, "; ") or f"no TRIQS Gf or BlockGf, but {some_of(list(file[wanted or '/'])) or 'nothing'}"
        )
        raise InputError(f"no self-energy in {file.filename}. It holds {contents}.")
    return candidates[0]


def _with_hartree_term(
    model: Model, hartree: str, name: str, dynamic: np.ndarray, tail: Tail
) -> tuple[Equilibrium, str]:
    """Σ∞ must be U n. An archive holds all of that, none of it, or U(n − ½) if its μ counts from half filling."""
    U = model.U
    size = (min(model.size[0], dyson.LONGEST_SIDE), min(model.size[1], dyson.LONGEST_SIDE))
    equation = dyson.Dyson(model, dynamic, size)

    def filling(offset: float) -> float:
        return (model.density or 0) / 2 if model.mu is None else equation.hartree_filling(model.mu - offset)

    n = filling(0.0)
    expected = {"included": U * n, "excluded": 0.0, "shifted": U * (n - 0.5)}
    detected = hartree == "auto"
    if detected:
        tolerance = HARTREE_TOLERANCE * abs(U) + 3 * tail.noise + 1e-9
        matches = [key for key, constant in expected.items() if abs(tail.constant - constant) <= tolerance]
        if not matches:
            raise InputError(
                f"cannot tell whether {name} includes the Hartree term: it tends to {tail.constant:.4g}, which is "
                f"neither U n = {U * n:.4g} nor 0. Check model.U and model.mu or model.density, "
                'or set equilibrium.hartree = "included" or "excluded".'
            )
        # Near half filling the last two cannot be told apart, and either way Σ∞ ends up as U n.
        handicap = {"shifted": 1e-3 * abs(U)}
        hartree = min(matches, key=lambda key: abs(tail.constant - expected[key]) + handicap.get(key, 0))
    static = tail.constant + {"included": 0.0, "excluded": U * filling(tail.constant), "shifted": U / 2}[hartree]
    mu = static + equation.level_for(n, 0.0) if model.mu is None else model.mu
    words = {
        "included": "the Hartree term is included",
        "excluded": "the Hartree term is excluded, so U n was added",
        "shifted": "the Hartree term is U(n − ½), so U/2 was added",
    }[hartree]
    basis = f"assumed from its tail ({tail.constant:.4g}) that" if detected else "as equilibrium.hartree says,"
    return dyson.from_self_energy(model, SelfEnergy(static, dynamic), mu), f"{basis} {words}"
