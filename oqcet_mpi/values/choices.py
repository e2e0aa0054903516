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
)
DEFAULT_BENCH_CASES = BENCH_CASES[:6]
UNITS = ("input", "hopping")
DIAGNOSTICS = ("charge", "energy", "largest_rate", "mismatch")
AGAINST = ("temperature", "density", "U", "next_hopping", "mu")
