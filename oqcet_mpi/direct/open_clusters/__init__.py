"""The closure by open clusters with the linear bath, which are small enough to diagonalise."""
