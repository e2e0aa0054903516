"""Names that both the command line and the API accept. Importing this starts neither MPI nor NumPy."""

PLOT_KINDS = (
    "overview",
    "time",
    "spectrum",
    "map",
    "conductivity",
    "resistivity",
    "density",
    "diagnostics",
    "decay",
    "structure_factor",
    "cut",
)
ELECTRON_KINDS = ("overview", "spectrum", "map", "fermi", "dos", "self_energy", "occupied", "cut")
CURRENT_KINDS = ("overview", "conductivity", "resistivity")
ALL_KINDS = tuple(dict.fromkeys(PLOT_KINDS + ELECTRON_KINDS))
TRANSPORT_FIGURES = ("transport", "trends", "hydrodynamics", "dc", "coefficients", "diffusion", "thermodynamics")
BENCH_CASES = (
    "step",
    "chains",
    "clusters",
    "overhead",
    "baseline",
    "startup",
    "ctint",
    "direct",
    "torus",
    "tasks",
    "zone",
)
DEFAULT_BENCH_CASES = BENCH_CASES[:6]
CURVES = ("time", "spectrum", "conductivity", "self_energy", "dos", "decay", "structure_factor", "cut", "fermi")
UNITS = ("input", "hopping")
DIAGNOSTICS = ("charge", "energy", "largest_rate", "mismatch")
AGAINST = ("temperature", "density", "U", "next_hopping", "mu")
