"""A bath as tables: rate l with sign s adds Γ_l (generator[l][s] δρ + source[l, s]) to dρ/dt."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse

from ..basics.arrays import Array
from ..basics.errors import InputError
from .blocks import kubo_mori
from .fock import DOWN, UP, FockSpace, Operator
from .jumps import JumpOperators
from .liouville import liouville_space
from .operators import Cluster
from .states import InitialState

WORST_CONDITION = 1e12


@dataclass(frozen=True, eq=False)
class Bath:
    """Sign index 0 holds for Γ > 0, and 1 for Γ < 0. `select` (rates, constraints) gives the equations to fit."""

    generators: list[tuple[Operator, Operator]]
    sources: Array
    select: Array


def linear_bath(cluster: Cluster, state: InitialState) -> Bath:
    """Make our linear bath, in which each constraint A has one fixed source in place of G_l ρ.

    That is its Kubo-Mori transform. In the eigenbasis of ρ0, whose eigenvalues are p,

        S_mn = (A − ⟨A⟩)_mn (p_m − p_n)/(ln p_m − ln p_n).

    The matrix Tr[A_μ S_ν] of the fit is then constant and positive definite.
    """
    space = liouville_space(cluster.fock.sites)
    vectors, log_p = state.eigensystem()
    weights = kubo_mori(log_p, log_p)
    sources = []
    for operator in cluster.followed():
        A = vectors.T @ (operator @ vectors)
        A -= (A.diagonal() @ np.exp(log_p)) * np.eye(len(A))
        sources.append([space.pack(vectors @ (A * weights) @ vectors.T)] * 2)
    nothing = sparse.csr_array((space.dimension,) * 2)
    bath = Bath([(nothing, nothing)] * len(sources), np.array(sources), np.eye(len(sources)))
    if np.linalg.cond(fit_matrices(cluster, bath)[:, 0]) > WORST_CONDITION:
        raise InputError(
            "the cluster's initial state is nearly pure, so no bath can move it. "
            "Raise model.temperature, or check the equilibrium values."
        )
    return bath


def lindblad_bath(cluster: Cluster, state: InitialState, jumps: JumpOperators, remedy: str) -> Bath:
    """Make the published bath, from the paper's section "Choice of jump operators".

    With D[L]ρ = LρL† − ½{L†L, ρ}, a positive rate multiplies D[L] and a negative one −D[L†]. The fit is therefore
    piecewise linear. It has one solution only if its determinant has one sign for all the signs of the rates, and a
    set that fails this at ρ0 is refused with the `remedy`.
    """
    space = liouville_space(cluster.fock.sites)
    select = _independent_constraints(cluster)
    rates = _collect(cluster.fock, jumps)
    if len(rates) != len(select):
        raise InputError(
            f"a {cluster.fock.sites}-site cluster with constraints {list(cluster.names)} needs {len(select)} rates, "
            f"one for each independent constraint; the jump operators give {len(rates)}."
        )
    generators = [(space.dissipator(group), -space.dissipator([L.conj().T for L in group])) for group in rates]
    rho0 = space.pack(state.matrix())
    bath = Bath(generators, np.array([[G @ rho0 for G in pair] for pair in generators]), select)
    columns = fit_matrices(cluster, bath)
    patterns = np.array(list(product((0, 1), repeat=len(rates))))
    matrices = columns[np.arange(len(rates)), patterns]
    singular = np.linalg.svd(matrices, compute_uv=False)
    rank = int((singular > singular[:, :1] / WORST_CONDITION).sum(1).min())
    if rank < len(rates):
        raise InputError(f"the jump operators' fit matrix has rank {rank}, and {len(rates)} is needed. {remedy}")
    if len(set(np.sign(np.linalg.det(matrices)))) > 1:
        raise InputError(
            "the determinant of the jump operators' fit matrix changes sign with the signs of the rates, "
            f"so the rates are not unique in this equilibrium state. {remedy}"
        )
    if cluster.fock.sites == 4 and not keeps_mirror(cluster, bath):
        raise InputError("a plaquette's jump operators must share a rate with their images under 0↔1, 2↔3.")
    return bath


def fit_matrices(cluster: Cluster, bath: Bath) -> Array:
    """Tr[A_μ G_l ρ0], indexed [l, sign, μ]."""
    return bath.sources @ (bath.select @ constraint_rows(cluster)).T


def constraint_rows(cluster: Cluster) -> Array:
    """The rows that give ⟨A_μ⟩ from a packed ρ."""
    return liouville_space(cluster.fock.sites).expectations(cluster.followed()).real.toarray()


def keeps_mirror(cluster: Cluster, bath: Bath) -> bool:
    """Whether mirror-symmetric demands get a mirror-symmetric answer from the bath, for either sign."""
    mirror = liouville_space(cluster.fock.sites).conjugation(cluster.fock.relabelling(cluster.mirrors[0]))
    demands = bath.select @ _mirror_even(cluster).T
    columns = fit_matrices(cluster, bath)
    for sign in (0, 1):
        answers = bath.sources[:, sign].T @ np.linalg.solve(columns[:, sign].T, demands)
        if abs(mirror @ answers - answers).max() > 1e-8 * abs(answers).max():
            return False
    return True


def _mirror_even(cluster: Cluster) -> Array:
    """The combinations of constraints that are even under the mirror that takes site 0 to site 1."""
    constraints = cluster.constraints
    rows = []
    for index, constraint in enumerate(constraints):
        image, sign = constraint.image(cluster.mirrors[0])
        row = np.zeros(len(constraints))
        row[index] += 0.5
        row[constraints.index(image)] += 0.5 * sign
        if row.any() and index <= constraints.index(image):
            rows.append(row)
    return np.array(rows)


def _independent_constraints(cluster: Cluster) -> Array:
    """A plaquette lies across the probe's wave, which leaves it one mirror; a bond has none."""
    return _mirror_even(cluster) if cluster.fock.sites == 4 else np.eye(len(cluster.constraints))


def _collect(fock: FockSpace, jumps: JumpOperators) -> list[list[Operator]]:
    """The operators of each rate for both spins, checked to keep ρ block-diagonal."""
    up, down = jumps(fock, UP), jumps(fock, DOWN)
    if len(up) != len(down):
        raise InputError(f"the jump operators give {len(up)} rates for one spin and {len(down)} for the other.")
    charges = np.add.outer(fock.count * (2 * fock.sites + 1), fock.count).ravel()
    rates = []
    for number, entries in enumerate(zip(up, down, strict=True)):
        group = [L for entry in entries for L in (entry if isinstance(entry, list | tuple) else [entry])]
        if not group or any(getattr(L, "shape", None) != fock.identity.shape for L in group):
            raise InputError(f"the jump operators of rate {number} must be matrices of shape {fock.identity.shape}.")
        rates.append([sparse.csr_array(L) for L in group])
        for L in rates[-1]:
            rows, columns = L.nonzero()
            if len(set(charges[rows] - charges[columns])) != 1 or not np.isfinite(L.data).all():
                raise InputError(
                    f"each jump operator of rate {number} must be finite, not zero, "
                    "and change N↑ and N↓ by fixed amounts."
                )
    return rates
