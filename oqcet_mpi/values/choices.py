"""Names that both the command line and the API accept. Importing this starts neither MPI nor NumPy."""

# The figures of oqcet transport, each with the flags of oqcet plot that act on it.
OF_WAVES = "--eta --eta-max --length --q"
TRANSPORT_FIGURES = {
    "transport": f"{OF_WAVES} --overlay",
    "trends": f"{OF_WAVES} --against",
    "hydrodynamics": f"{OF_WAVES} --against --data",
    "dc": f"{OF_WAVES} --against",
    "coefficients": "--against",
    "diffusion": "--against",
    "thermodynamics": "--against",
}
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
LOGARITHMIC = ("x", "y", "xy")
FIGURE_FORMATS = ("png", "pdf", "svg")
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
