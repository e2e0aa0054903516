"""A model and its clusters in a few words, for plans and figures."""

from .drive import DrivenModel, ProductStart, ThermalStart
from .model import UNBOUNDED, Model
from .settings import ClusterSettings


def describe_model(model: Model) -> str:
    filling = f", n = {model.density:g}" if model.density else "" if model.mu is None else f", μ = {model.mu:g}"
    hopping = f"J = {model.hopping:g} {model.unit or ''}".rstrip()
    if model.next_hopping:
        hopping += f", t′ = {model.next_hopping:g}"
    lattice = "" if model.size == UNBOUNDED else f"{model.size[0]}×{model.size[1]}, "
    return f"{lattice}{hopping}, U = {model.U:g}, T = {model.temperature:g}{filling}"


def describe_clusters(clusters: ClusterSettings, unit: float = 1.0) -> str:
    """With rates and times in this `unit` of energy."""
    if clusters.shape == "none":
        return "none (time-dependent Hartree-Fock)"
    if clusters.is_torus:
        tau = (clusters.memory_time or 0) * unit
        return f"{clusters.shape}, {clusters.twist} twist, {clusters.vectors} vectors, τ = {tau:.4g}"
    words = [clusters.shape, "+".join(clusters.constraints), f"{clusters.bath} bath", f"{clusters.initial_state} state"]
    if clusters.shape != "2x1":
        words.append(f"{clusters.overlap} overlaps")
    if clusters.damping:
        rate = clusters.damping
        words.append("automatic damping" if isinstance(rate, str) else f"damping {rate / unit:g}")
    return ", ".join(words)


def describe_driven_model(model: DrivenModel) -> str:
    words = [f"{model.size[0]}×{model.size[1]}", " and ".join(dict.fromkeys(model.boundary))]
    words.append(f"J = {model.hopping:g} {model.unit or ''}".rstrip())
    if model.next_hopping:
        words.append(f"t′ = {model.next_hopping:g}")
    words.append(f"U = {model.U:g}")
    if model.flux:
        words.append(f"flux {model.flux:g}")
    return ", ".join(words)


def describe_start(start: ThermalStart | ProductStart) -> str:
    if isinstance(start, ProductStart):
        return "a product of sites"
    fillings = {"μ": start.mu, "n": start.density, "N": start.particles}
    filling = next(f"{name} = {value:g}" for name, value in fillings.items() if value is not None)
    return f"thermal, T = {start.temperature:g}, {filling}, U = {start.U:g}"
