"""The state ρ ∝ exp(−B − Σ γ_μ A_μ) with given ⟨A_μ⟩, by Newton's method on a convex function."""

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array
from .blocks import kubo_mori

ACCEPTED_RESIDUAL = 1e-10
LONGEST_STEP = 8.0


class NoState(ValueError):
    """No state of this form has the wanted expectation values."""


@dataclass(frozen=True)
class Batch:
    """Diagonal blocks of one size g: `base` (count, g, g) and `operators` (nμ, count, g, g), all symmetric."""

    base: Array
    operators: Array
    copies: int


@dataclass(frozen=True)
class Solution:
    """γ, and for each batch the eigenvectors (count, g, g) of ρ and ln p (count, g)."""

    gamma: Array
    vectors: list[Array]
    log_weights: list[Array]
    log_partition: float


class Partners:
    """Those who share the blocks of a state. This one is a single process that holds them all.

    `gamma` is the last iterate, and the first if it is set beforehand.
    """

    gamma: Array | None = None

    def gather(self, values: Array) -> Array:
        """Every member's array, along a new first axis."""
        return values[None]

    def tick(self) -> None:
        """Called between pieces of long work."""


def _diagonalise(batches: list[Batch], gamma: Array, partners: Partners) -> Solution:
    spectra = []
    for batch in batches:
        spectra.append(np.linalg.eigh(batch.base + np.tensordot(gamma, batch.operators, 1)))
        partners.tick()
    parts = [
        np.log(batch.copies) + np.logaddexp.reduce(-values, axis=None)
        for batch, (values, _) in zip(batches, spectra, strict=True)
    ]
    log_partition = float(
        np.logaddexp.reduce(partners.gather(np.logaddexp.reduce([-np.inf, *parts], keepdims=True)), None)
    )
    return Solution(gamma, [v for _, v in spectra], [-e - log_partition for e, _ in spectra], log_partition)


def _moments(batches: list[Batch], state: Solution, partners: Partners) -> tuple[Array, Array]:
    """⟨A_μ⟩ and the Kubo-Mori covariance."""
    count = len(state.gamma)
    sums = np.zeros((count + 1, count))
    for batch, vectors, log_p in zip(batches, state.vectors, state.log_weights, strict=True):
        rotated = vectors.swapaxes(1, 2) @ batch.operators @ vectors
        sums[0] += batch.copies * np.einsum("acii,ci->a", rotated, np.exp(log_p))
        rotated *= np.sqrt(kubo_mori(log_p, log_p))
        flat = rotated.reshape(count, -1)
        sums[1:] += batch.copies * (flat @ flat.T)
        partners.tick()
    sums = partners.gather(sums).sum(0)
    return sums[0], sums[1:] - np.outer(sums[0], sums[0])


def match_values(batches: list[Batch], targets: Array, partners: Partners) -> Solution:
    """Find the γ for which each ⟨A_μ⟩ is its target, by minimising the convex function ln Z + γ·targets.

    Its gradient is targets − ⟨A⟩, and its Hessian is the Kubo-Mori covariance of the A.
    Raises NoState if it has no minimum.
    """
    state = _diagonalise(batches, np.zeros(len(targets)) if partners.gamma is None else partners.gamma, partners)
    previous = np.inf
    for _ in range(200):
        means, covariance = _moments(batches, state, partners)
        residual = float(abs(means - targets).max())
        if residual < 2e-15 or previous / 2 < residual < 1e-13:
            break
        previous = residual
        step = np.linalg.pinv(covariance, rcond=1e-13, hermitian=True) @ (means - targets)
        step *= min(1.0, LONGEST_STEP / max(abs(step).max(), 1e-300))
        objective = state.log_partition + state.gamma @ targets
        if abs(step).max() < 1e-13 or abs(state.gamma).max() > 500:
            break
        for _ in range(30):
            trial = _diagonalise(batches, state.gamma + step, partners)
            if trial.log_partition + trial.gamma @ targets <= objective + 1e-12:
                break
            step /= 2
        state, partners.gamma = trial, trial.gamma
    if not residual < ACCEPTED_RESIDUAL:
        raise NoState
    return state
