"""The small input of most tests. Importing this does not start MPI."""

INPUT = """
[model]
size = 8
U = 1.875
temperature = 0.5

[equilibrium]
source = "table"
X = [[0.415, 0.0782, 0.0022], [0.0782, 0.0048, -0.0024], [0.0022, -0.0024, -0.0003]]
d = 0.04

[probe]
wavelength = 4

[time]
end = 4.0
"""

DRIVEN_INPUT = """
model = { size = 8, hopping = 1, U = 6 }
start = { up = "(x + y) % 2", down = "0.3 + 0.2 * sin(x)" }
time = { end = 2, sample_every = 0.25, step = 0.0625 }
"""
