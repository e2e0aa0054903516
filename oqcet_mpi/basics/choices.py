"""Names that both the command line and the API accept. Importing this starts neither MPI nor NumPy."""

PLOT_KINDS = ("overview", "time", "spectrum", "map", "conductivity", "resistivity", "density", "diagnostics")
BENCH_CASES = ("step", "chains", "clusters", "overhead", "baseline", "startup", "ctint", "direct")
DEFAULT_BENCH_CASES = BENCH_CASES[:6]
CURVES = ("time", "spectrum", "conductivity")
UNITS = ("input", "hopping")
DIAGNOSTICS = ("charge", "energy", "largest_rate", "mismatch")
