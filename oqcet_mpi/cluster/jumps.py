"""The jump operators of the `lindblad` bath."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from .fock import FockSpace, Operator

JumpOperators: TypeAlias = Callable[[FockSpace, int], Sequence[Operator | Sequence[Operator]]]
"""Given the Fock space and a spin, one entry for each rate: an operator, or a list of those that share the rate."""
Rates: TypeAlias = list[list[Operator]]


def published_jumps(constraints: tuple[str, ...], jump_set: str) -> JumpOperators:
    """Give the sets of the paper's section "Choice of jump operators" and of its appendix on 2×2 clusters.

    Site 0 is nearest to the probe, and a plaquette's sites go round it.
    """

    def jumps(fock: FockSpace, spin: int) -> Rates:
        operators = _OneSpin(fock, spin)
        if fock.sites == 2:
            return _of_a_bond(operators, constraints)
        return _of_a_plaquette(operators, "d" in constraints, jump_set)

    return jumps


class _OneSpin:
    """The c_i of one spin, and the projectors on each site being `full` or `empty` of the other."""

    def __init__(self, fock: FockSpace, spin: int) -> None:
        sites = range(fock.sites)
        self.c = [fock.c(i, spin) for i in sites]
        self.full = [fock.n(i, 1 - spin) for i in sites]
        self.empty = [fock.identity - n for n in self.full]
        self.empty_of_its_own = [fock.identity - fock.n(i, spin) for i in sites]

    def on_sites(self, groups: list[tuple[int, ...]], with_d: bool) -> Rates:
        """Each group of sites has one rate. With d it has two: beside the other spin, and without it."""
        if not with_d:
            return [[self.c[i] for i in group] for group in groups]
        factors = (self.full, self.empty)
        return [[factor[i] @ self.c[i] for i in group] for factor in factors for group in groups]

    def wave(self, *sites: int, projected: bool) -> Operator:
        """Σ c_i over these sites. If it is `projected`, it acts only where none of them holds the other spin."""
        total = sum(self.c[i] for i in sites)
        if projected:
            for i in sites:
                total = self.empty[i] @ total
        return total


def _of_a_bond(operators: _OneSpin, constraints: tuple[str, ...]) -> Rates:
    c = operators.c
    with_d = "d" in constraints
    rates = operators.on_sites([(0,), (1,)], with_d)
    rates.append([operators.wave(0, 1, projected=with_d)])
    rates.append([c[0] + 1j * c[1]])
    if "nn" in constraints:
        # The paper gives each direction of the first operator a rate, which makes the fit singular.
        for blocker in (operators.empty, operators.empty_of_its_own):
            rates.append([blocker[0] @ c[1].T, blocker[1] @ c[0].T])
    return rates


def _of_a_plaquette(operators: _OneSpin, with_d: bool, jump_set: str) -> Rates:
    c = operators.c
    rates = operators.on_sites([(0, 1), (2, 3)], with_d)
    for bonds in ([(0, 1)], [(2, 3)], [(1, 2), (0, 3)]):
        rates.append([operators.wave(*bond, projected=with_d and jump_set == "projected") for bond in bonds])
    rates.append([c[1] + 1j * c[2], c[0] + 1j * c[3]])
    rates.append([operators.wave(0, 1, 2, 3, projected=with_d and jump_set != "plain")])
    rates.append([c[0] + c[1] + 1j * (c[2] + c[3])])
    return rates
