"""The jump operators of the `lindblad` bath."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from .fock import FockSpace, Operator

JumpOperators: TypeAlias = Callable[[FockSpace, int], Sequence[Operator | Sequence[Operator]]]
"""Given the Fock space and a spin, one entry for each rate: an operator, or a list of those that share the rate."""


def published_jumps(constraints: tuple[str, ...], jump_set: str) -> JumpOperators:
    """Give the sets of the paper's section "Choice of jump operators" and of its appendix on 2×2 clusters.

    Site 0 is nearest to the probe, and a plaquette's sites go round it.
    """

    def jumps(fock: FockSpace, spin: int) -> list[list[Operator]]:
        sites = range(fock.sites)
        c = [fock.c(i, spin) for i in sites]
        full = [fock.n(i, 1 - spin) for i in sites]
        empty = [fock.identity - n for n in full]

        def wave(*members: int, projected: bool) -> Operator:
            total = sum(c[i] for i in members)
            if projected:
                for i in members:
                    total = empty[i] @ total
            return total

        with_d = "d" in constraints
        orbits = [(0,), (1,)] if fock.sites == 2 else [(0, 1), (2, 3)]
        factors = (full, empty) if with_d else ([fock.identity] * fock.sites,)
        rates = [[factor[i] @ c[i] for i in orbit] for factor in factors for orbit in orbits]
        if fock.sites == 2:
            rates += [[wave(0, 1, projected=with_d)], [c[0] + 1j * c[1]]]
            if "nn" in constraints:
                # The paper gives each direction of the first operator a rate, which makes the fit singular.
                for blocker in (empty, [fock.identity - fock.n(i, spin) for i in sites]):
                    rates.append([blocker[i] @ c[1 - i].T for i in sites])
            return rates
        for bonds in ([(0, 1)], [(2, 3)], [(1, 2), (0, 3)]):
            rates.append([wave(*bond, projected=with_d and jump_set == "projected") for bond in bonds])
        rates.append([c[1] + 1j * c[2], c[0] + 1j * c[3]])
        rates.append([wave(*sites, projected=with_d and jump_set != "plain")])
        rates.append([c[0] + c[1] + 1j * (c[2] + c[3])])
        return rates

    return jumps
