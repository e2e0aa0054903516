"""Many small linear systems A x = b, with the first row of each A⁻¹ from the same factors.

NumPy would factorise each matrix twice, and on ten unknowns its calls of LAPACK cost more than their arithmetic.
The method is Gauss's elimination with the exchange of rows, P A = L U.
"""

import numpy as np

from ....basics.arrays import Array
from ....compiler.decorators import compiled, inline


def solve_with_first_row(matrices: Array, sources: Array) -> tuple[Array, Array]:
    """x and the first row of A⁻¹, each with shape (systems, n). The `matrices` are overwritten."""
    x = np.array(sources, complex, order="C")
    first_rows = np.zeros_like(x)
    exchanges = np.zeros(x.shape[1], np.int64)
    if not _solve_each(np.ascontiguousarray(matrices, complex), exchanges, x, first_rows):
        raise np.linalg.LinAlgError("Singular matrix")
    return x, first_rows


@inline
def _size(value: complex) -> float:
    """As good as the absolute value for choosing a pivot, and needs no root."""
    return abs(value.real) + abs(value.imag)


@inline
def _factorise(A: Array, exchanges: Array) -> bool:
    """Put L below the diagonal, U above it, and the inverses of U's diagonal on it. Returns whether A is regular."""
    n = len(A)
    for column in range(n):
        pivot = column
        for row in range(column + 1, n):
            if _size(A[row, column]) > _size(A[pivot, column]):
                pivot = row
        if A[pivot, column] == 0:
            return False
        exchanges[column] = pivot
        for k in range(n):
            A[column, k], A[pivot, k] = A[pivot, k], A[column, k]

        A[column, column] = 1 / A[column, column]
        for row in range(column + 1, n):
            factor = A[row, column] * A[column, column]
            A[row, column] = factor
            for k in range(np.uint64(column + 1), np.uint64(n)):  # unsigned, so that no index is tested for its sign
                A[row, k] -= factor * A[column, k]
    return True


@inline
def _solve(factors: Array, exchanges: Array, x: Array) -> None:
    """x ← U⁻¹ L⁻¹ P x."""
    n = len(x)
    for row in range(n):
        x[row], x[exchanges[row]] = x[exchanges[row]], x[row]
    for column in range(n):
        for row in range(column + 1, n):
            x[row] -= factors[row, column] * x[column]
    for column in range(n - 1, -1, -1):
        x[column] *= factors[column, column]
        for row in range(column):
            x[row] -= factors[row, column] * x[column]


@inline
def _solve_from_the_left(factors: Array, exchanges: Array, y: Array) -> None:
    """y ← y U⁻¹ L⁻¹ P, for a row y."""
    n = len(y)
    for row in range(n):
        y[row] *= factors[row, row]
        for column in range(row + 1, n):
            y[column] -= y[row] * factors[row, column]
    for row in range(n - 1, -1, -1):
        for column in range(row):
            y[column] -= y[row] * factors[row, column]
    for row in range(n - 1, -1, -1):
        y[row], y[exchanges[row]] = y[exchanges[row]], y[row]


@compiled
def _solve_each(matrices: Array, exchanges: Array, x: Array, first_rows: Array) -> bool:
    for system in range(len(matrices)):
        factors = matrices[system]
        if not _factorise(factors, exchanges):
            return False
        _solve(factors, exchanges, x[system])
        first_rows[system, 0] = 1
        _solve_from_the_left(factors, exchanges, first_rows[system])
    return True
