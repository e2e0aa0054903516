"""Names that both the command line and the API accept. Importing this starts neither MPI nor NumPy."""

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
    "quench",
    "plaquette",
    "drive",
    "growth",
    "block",
    "pair",
)
DEFAULT_BENCH_CASES = BENCH_CASES[:6]
UNITS = ("input", "hopping")
DIAGNOSTICS = ("charge", "energy", "largest_rate", "mismatch")
AGAINST = ("temperature", "density", "U", "next_hopping", "mu")
DRIVEN_SHAPES = ("exact", "2x2", "2x1", "none")  # from the most accurate to the least
# The figures and the tables of a driven lattice, each with the flags that act on it.
DRIVEN_KINDS = {
    "overview": "--field --times --q",
    "map": "--field --times",
    "cut": "--field --along",
    "radial": "--field --times",
    "movie": "--field",
    "time": "--q",
    "decay": "--q --linear",
    "diagnostics": "",
    "trend": "--q",
    "comparison": "",
}
DRIVEN_CURVES = {"time": "--q", "trend": "--q", "comparison": ""}
