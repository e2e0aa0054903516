"""The names of what a driven run stores. docs/files.md says what each means."""

from .drive import DrivenModel

NEIGHBOUR_BONDS = {"x": (1, 0), "y": (0, 1)}
BONDS = NEIGHBOUR_BONDS | {"diagonal": (1, 1), "antidiagonal": (1, -1)}

ENERGY_PARTS = ("kinetic_energy", "interaction_energy", "potential_energy")
# One number for each sample.
TOTALS = ("energy", *ENERGY_PARTS, "particles_up", "particles_down", "smallest_probability", "edge_weight")


def site_fields(model: DrivenModel) -> list[str]:
    """Those with one number for each sample and site."""
    bonds = BONDS if model.next_hopping else NEIGHBOUR_BONDS
    currents = [f"{kind}_{bond}" for kind in ("current", "spin_current") for bond in bonds]
    correlations = [f"{kind}_correlation_{bond}" for kind in ("spin", "density") for bond in NEIGHBOUR_BONDS]
    return ["up", "down", "double", *currents, *correlations]
