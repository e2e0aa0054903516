"""The names of what a driven run stores. docs/files.md says what each means."""

from .drive import DriveConfig, DrivenModel

NEIGHBOUR_BONDS = {"x": (1, 0), "y": (0, 1)}
BONDS = NEIGHBOUR_BONDS | {"diagonal": (1, 1), "antidiagonal": (1, -1)}

ENERGY_PARTS = ("kinetic_energy", "interaction_energy", "potential_energy")
# One number for each sample. The MEANS are expectation values, and so have a statistical error, as all fields do.
MEANS = ("energy", *ENERGY_PARTS, "particles_up", "particles_down")
TOTALS = (*MEANS, "smallest_probability", "edge_weight")
ERROR = "_error"  # after the name of a dataset, for the exact solver's statistical error of it

# The quantities in which two shapes are compared, each with its fields.
COMPARED = {
    "n": ("up", "down"),
    "d": ("double",),
    "current": ("current_x", "current_y"),
    "spin_correlation": ("spin_correlation_x", "spin_correlation_y"),
    "density_correlation": ("density_correlation_x", "density_correlation_y"),
}


def site_fields(model: DrivenModel) -> list[str]:
    """Those with one number for each sample and site."""
    bonds = BONDS if model.next_hopping else NEIGHBOUR_BONDS
    currents = [f"{kind}_{bond}" for kind in ("current", "spin_current") for bond in bonds]
    correlations = [f"{kind}_correlation_{bond}" for kind in ("spin", "density") for bond in NEIGHBOUR_BONDS]
    return ["up", "down", "double", *currents, *correlations]


def dataset_names(config: DriveConfig) -> list[str]:
    """The fields, the totals, and any statistical errors."""
    fields = site_fields(config.model)
    errors = [name + ERROR for name in (*fields, *MEANS)] if config.clusters.is_exact else []
    return [*fields, *TOTALS, *errors]
