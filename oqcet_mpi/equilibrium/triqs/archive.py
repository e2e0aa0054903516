"""The layout of TRIQS's HDF5 archives, old and new, read with h5py alone."""

from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from ...basics.arrays import Array, Pair
from ...basics.errors import InputError

FREQUENCY_MESHES = ("MeshImFreq", "MeshDLRImFreq")
MOMENTUM_MESHES = ("MeshBrillouinZone", "MeshBrZone")
LATTICE_MESHES = ("MeshCyclicLattice", "MeshCycLat")
MOST_VALUES = 10**8


@dataclass(frozen=True, eq=False)
class Function:
    """One block of a fermionic Matsubara function. `values` has shape (frequencies, Nx, Ny, m, m), in real space.

    A regular mesh has the `indices` 0, 1, …; a DLR mesh has its own, and its `poles`.
    """

    beta: float
    indices: Array
    values: Array
    poles: Array | None


def _text(value: Any) -> str:
    value = np.asarray(value).ravel()[0]
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def tag(node: h5py.HLObject) -> str:
    """The TRIQS type. Early releases added the mesh to "Gf", as in "GfImFreq"."""
    name = _text(node.attrs.get("Format", node.attrs.get("TRIQS_HDF5_data_scheme", "")))
    return "Gf" if name.startswith("Gf") and isinstance(node, h5py.Group) and "data" in node else name


def mesh_kind(mesh: h5py.Group) -> str:
    """A mesh's type. Early releases tagged only the function, so an untagged mesh is known by its fields."""
    if tag(mesh):
        return tag(mesh)
    if "MeshComponent0" in mesh:
        return "MeshProduct"
    if "periodization_matrix" in mesh:
        return MOMENTUM_MESHES[0] if "bz" in mesh or "brillouin_zone" in mesh else LATTICE_MESHES[0]
    if not all(name in mesh for name in ("size", "domain/beta", "domain/statistic")):
        return "an unknown mesh"
    # Imaginary times and Legendre coefficients have these fields too.
    function = _text(mesh.parent.attrs.get("TRIQS_HDF5_data_scheme", ""))
    if "domain/n_max" in mesh or "Legendre" in function:
        return "MeshLegendre"
    beta = mesh["domain/beta"][()]
    ends = [mesh[name][()] for name in ("min", "max") if name in mesh]
    spans_beta = len(ends) == 2 and abs(sum(ends) - beta) < 1e-9 * beta
    return "MeshImTime" if spans_beta or "ImTime" in function else "MeshImFreq"


def find_functions(root: h5py.Group) -> list[h5py.Group]:
    """Every Gf and BlockGf at or below `root`, without the blocks themselves."""
    found = [root] if tag(root) in ("Gf", "BlockGf") else []

    def visit(_: str, node: h5py.HLObject) -> None:
        if tag(node) in ("Gf", "BlockGf") and tag(node.parent) != "BlockGf":
            found.append(node)

    if not found:
        root.visititems(visit)
    return found


def blocks(group: h5py.Group) -> list[h5py.Group]:
    return [group] if tag(group) == "Gf" else [child for child in group.values() if tag(child) == "Gf"]


def _meshes(block: h5py.Group) -> list[h5py.Group]:
    mesh = block["mesh"]
    if mesh_kind(mesh) != "MeshProduct":
        return [mesh]
    return [mesh[f"MeshComponent{i}"] for i in range(sum(name.startswith("MeshComponent") for name in mesh))]


def _domain(mesh: h5py.Group, name: str) -> Any:
    return mesh.get("domain", mesh)[name][()]


def unsuitable(group: h5py.Group) -> str | None:
    """Why this cannot be a self-energy, judging by its meshes alone."""
    if not blocks(group):
        return "has no blocks"
    meshes = _meshes(blocks(group)[0])
    frequencies = [mesh for mesh in meshes if mesh_kind(mesh) in FREQUENCY_MESHES]
    spaces = [mesh for mesh in meshes if mesh_kind(mesh) in MOMENTUM_MESHES + LATTICE_MESHES]
    if len(frequencies) != 1 or len(spaces) != len(meshes) - 1 or len(spaces) > 1:
        return f"lives on {' × '.join(map(mesh_kind, meshes))}, not on one Matsubara frequency"
    return None if _text(_domain(frequencies[0], "statistic")).startswith("F") else "is bosonic"


def _lattice(mesh: h5py.Group) -> Pair:
    matrix = np.diag(mesh["dims"][()]) if "dims" in mesh else mesh["periodization_matrix"][()]
    sides = [*np.diag(matrix), 1, 1]
    if sides[2] != 1 or np.count_nonzero(matrix) != len(matrix):
        raise InputError(f"{mesh.name} is not a two-dimensional rectangular mesh: its periods are {matrix.tolist()}.")
    return int(sides[0]), int(sides[1])


def _frequencies(mesh: h5py.Group, length: int, count: int) -> tuple[slice, Array, Array | None]:
    """Which of the `length` rows to read, their Matsubara indices, and the poles if the mesh is a DLR."""
    if mesh_kind(mesh) == "MeshDLRImFreq":
        poles = mesh["dlr_freq"][()] / float(_domain(mesh, "beta"))
        return slice(0, length), mesh["dlr_if/if"][()], poles
    is_flagged = any(name in mesh and mesh[name][()] for name in ("positive_freq_only", "start_at_0"))
    only_positive = is_flagged or ("min" in mesh and mesh["min"][()] > 0)
    first = 0 if only_positive else length // 2
    indices = np.arange(min(count, length - first))
    return slice(first, first + len(indices)), indices, None


def read_block(block: h5py.Group, count: int) -> Function:
    """A suitable block, with at most the first `count` frequencies of a regular mesh."""
    meshes = _meshes(block)
    data = block["data"]
    axis = next(i for i, mesh in enumerate(meshes) if mesh_kind(mesh) in FREQUENCY_MESHES)
    length = data.shape[axis]
    beta = float(_domain(meshes[axis], "beta"))
    rows, indices, poles = _frequencies(meshes[axis], length, count)
    if data.size // max(length, 1) * len(indices) > MOST_VALUES:
        raise InputError(f"{data.name} has the shape {data.shape}; the limit is {MOST_VALUES:.0e} numbers.")

    values = np.moveaxis(data[(slice(None),) * axis + (rows,)], axis, 0)
    if "__complex__" in data.attrs:
        values = values[..., 0] + 1j * values[..., 1]
    target = values.shape[len(meshes) :] or (1, 1)
    if len(target) != 2 or target[0] != target[1]:
        raise InputError(f"{block.name} has values of shape {target}; a self-energy's are square matrices.")
    if not np.isfinite(values).all():
        raise InputError(f"{data.name} holds values that are not finite.")

    space = meshes[1 - axis] if len(meshes) == 2 else None
    size = (1, 1) if space is None else _lattice(space)
    values = values.reshape(len(indices), *size, *target).astype(complex)
    if space is not None and mesh_kind(space) in MOMENTUM_MESHES:
        values = np.fft.ifft2(values, axes=(1, 2))
    return Function(beta, indices, values, poles)
