"""The Runge-Kutta scheme of all real-time solvers."""

from collections.abc import Iterator

# The five-stage, fourth-order scheme of Carpenter and Kennedy (NASA TM-109112, 1994), in Williamson's form
# dy ← A dy + h f(y), y ← y + B dy. As B dy is the difference of two successive y, a stage can overwrite the
# older of them. So it takes two copies of X where the classical scheme takes three, for equal memory traffic.
A = (
    0.0,
    -567301805773 / 1357537059087,
    -2404267990393 / 2016746695238,
    -3550918686646 / 2091501179385,
    -1275806237668 / 842570457699,
)
B = (
    1432997174477 / 9575080441755,
    5161836677717 / 13612068292357,
    1720146321549 / 2090206949498,
    3134564353537 / 4481467310338,
    2277821191437 / 14882151754819,
)
# The Runge-Kutta scheme is stable to 3.34 on the imaginary axis; the margin covers the estimate of the frequency.
STABLE_PHASE = 2.8


def stages(time: float, length: float) -> Iterator[tuple[float, float, float]]:
    """Each stage's time, and its a and b in y ← y + a (y − y_before) + b dy/dt."""
    increment = 0.0
    for i, weight in enumerate(B):
        yield time, weight * A[i] / B[i - 1], weight * length
        increment = A[i] * increment + length
        time += weight * increment
