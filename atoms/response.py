"""The smooth potential that brings about a given change of the density.

The static response is chi = 2 sum_i f_i u_i G_i u_i, with G_i = sum_(a != i) |a><a| / (e_i - e_a).
It says nothing about a constant, nor about the region that the density does not reach. So the
HOMO's expectation value is prescribed, and a penalty on

    integral (dw/dx)² + (d[(x / 1.5)⁴ w]/dx)² dx,    x = r sqrt(2 I),

keeps the solution w smooth within the atom, and continues it as r^-4, the form of a polarisation
tail, once the density has run out.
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
    x = decay * points
    slopes = np.diff(np.eye(len(x)), axis=0) / np.sqrt(np.diff(x))[:, None] / decay
    tail_slopes = slopes * (x / 1.5) ** 4
    return slopes.T @ slopes + tail_slopes.T @ tail_slopes


def solve_with_homo(atom: AtomicReference, matrix: Array, source: Array, shift: float) -> Array:
    """The minimum of w.matrix.w / 2 - source.w among the w with <HOMO|w|HOMO> = shift."""
    scale = 1 / np.sqrt(matrix.diagonal())  # its entries span many orders of magnitude
    homo = scale * atom.radial[:, atom.homo] ** 2
    norm = np.linalg.norm(homo)
    border = homo[:, None] / norm
    bordered = np.block([[matrix * np.outer(scale, scale), border], [border.T, np.zeros((1, 1))]])
    return scale * np.linalg.solve(bordered, np.append(scale * source, shift / norm))[:-1]
