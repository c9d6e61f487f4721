"""The smooth potential that brings about a given change of the density.

The static response is chi = 2 sum_i f_i u_i G_i u_i, with G_i = sum_(a != i) |a><a| / (e_i - e_a).
It says nothing about a constant, nor about the region that the density does not reach. So the
HOMO's expectation value is prescribed, and a penalty on

    integral (1/2 + x)^5 (dw/dx)² dx,    x = r sqrt(2 I),

continues the solution w as r^-4, the form of a polarisation tail, once the density has run out.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from pyscf_edft.arrays import Array

if TYPE_CHECKING:
    from atoms.reference import AtomicReference


def resolvents(atom: AtomicReference) -> Iterator[tuple[int, Array]]:
    """Each occupied shell i, with the matrix 2 f_i u_i G_i."""
    for (n, l), electrons in atom.species.occupations.items():
        channel, own = atom.channels[l], n - l - 1
        gaps = channel.energies[own] - channel.energies
        gaps[own] = np.inf
        green = (channel.orbitals / gaps) @ channel.orbitals.T
        yield atom.shell_index(n, l), 2 * electrons * channel.orbitals[:, [own]] * green


def static_response(atom: AtomicReference) -> Array:
    """The change of the charge at each point with the potential at each point."""
    return np.sum([matrix * atom.radial[:, shell] for shell, matrix in resolvents(atom)], axis=0)


def roughness(points: Array, ionisation: float) -> Array:
    """The penalty's matrix, in the units that the decay of the density sets."""
    decay = np.sqrt(2 * ionisation)
    x = decay * np.append(points, 2 * points[-1] - points[-2])  # w is zero at the added point
    differences = np.diff(np.eye(len(x)), axis=0)[:, :-1]
    stiffness = (0.5 + (x[1:] + x[:-1]) / 2) ** 5 / np.diff(x) / decay**2
    return differences.T @ (stiffness[:, None] * differences)


def solve_with_homo(atom: AtomicReference, matrix: Array, source: Array, shift: float) -> Array:
    """The minimum of w.matrix.w / 2 - source.w among the w with <HOMO|w|HOMO> = shift."""
    scale = 1 / np.sqrt(matrix.diagonal())  # its entries span many orders of magnitude
    homo = scale * atom.radial[:, atom.homo] ** 2
    norm = np.linalg.norm(homo)
    border = homo[:, None] / norm
    bordered = np.block([[matrix * np.outer(scale, scale), border], [border.T, np.zeros((1, 1))]])
    return scale * np.linalg.solve(bordered, np.append(scale * source, shift / norm))[:-1]
