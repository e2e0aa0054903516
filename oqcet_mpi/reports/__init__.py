"""The commands that turn results into tables and figures. They need neither MPI nor numba."""
