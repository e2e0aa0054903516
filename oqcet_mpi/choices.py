"""Names that both the command line and the API accept. Importing this starts neither MPI nor NumPy."""

PLOT_KINDS = ("overview", "time", "spectrum", "map", "density", "diagnostics")
BENCH_CASES = ("step", "clusters", "baseline", "startup", "ctint", "direct")
