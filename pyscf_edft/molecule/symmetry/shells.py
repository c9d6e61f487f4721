"""Splitting a space of orbitals into shells: irreps of a point group, of O(3), or of no group.

Orbitals are mixed only among the occupied or only among the empty ones. Their energies are
averaged over the group, which removes the small splittings that a DFT grid causes.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.groups import L_LETTERS
from pyscf_edft.core.harmonics import rotation_operators
from pyscf_edft.molecule.symmetry.characters import diagonal_operations
from pyscf_edft.molecule.symmetry.geometry import exact_representation
from pyscf_edft.molecule.symmetry.operations import PointSymmetry

DEGENERATE = 1e-7  # Hartree, where no symmetry says which orbitals belong together


@dataclass(frozen=True, eq=False)
class Level:
    """A shell in the making."""

    symbol: str  # its name, without the number
    energy: float
    vectors: Array  # over the orbitals of the space
    representation: Array


def point_group_levels(
    symmetry: PointSymmetry, overlaps: Array, energies: Array, moments: Array
) -> Iterator[Level]:
    """`overlaps` is <p|g|q>, and `moments` is x², y² and z² in the standard frame."""
    characters = symmetry.group.characters
    # The sum of the projectors, each times the number of its irrep.
    numbering = sum(k * row * row[0] / (row @ row) for k, row in enumerate(characters.values()))
    numbers, basis = _eigh(np.tensordot(numbering, overlaps, 1))
    for number, (name, row) in enumerate(characters.items()):
        space = basis[:, np.rint(numbers) == number]
        if not space.size:
            continue
        within, size = space.T @ overlaps @ space, round(row[0])
        # A trace of the second moment parts two shells of one irrep that have the same energy.
        fock = space.T @ (np.diag(energies) + 1e-11 * moments.sum(axis=0)) @ space
        vectors = _eigh(average(within, fock))[1]
        for shell in np.split(vectors, len(vectors) // size, axis=1):
            matrices, orbitals = shell.T @ within @ shell, space @ shell
            if size == 1:
                matrices = row[:, None, None]
            else:
                matrices = exact_representation(matrices, symmetry.table)
                turn = _orientation(symmetry, matrices, orbitals.T @ moments @ orbitals)
                matrices, orbitals = turn.T @ matrices @ turn, orbitals @ turn
            yield Level(name.lower().rstrip("+"), _mean(energies, orbitals), orbitals, matrices)


def average(matrices: Array | list[Any], operator: Array) -> Array:
    """The totally symmetric part of an operator."""
    return np.asarray(sum(each @ (each @ operator.T).T for each in matrices)) / len(matrices)


def _orientation(symmetry: PointSymmetry, matrices: Array, moments: Array) -> Array:
    """Eigenvectors of the frame's mirrors and twofold axes, then of a second moment."""
    cubic = symmetry.group.name[0] in "TOI"
    moment = moments[2 if cubic else 0]
    # The moment commutes with those operations, and averaging keeps that so for a rough geometry.
    diagonal = matrices[diagonal_operations(symmetry.standard_operations)]
    probe = np.tensordot(2.0 ** np.arange(len(diagonal)), diagonal, 1)
    return _eigh(probe + average(diagonal, moment) / np.trace(moment))[1]


def atomic_levels(generators: Array, energies: Array) -> Iterator[Level]:
    """`generators` is <p|r x nabla|q>. The orbitals of a shell are the real harmonics."""
    momenta, basis = angular_momenta(generators)
    for l in np.unique(momenta).tolist():
        space, size = basis[:, momenta == l], 2 * l + 1
        partners = _partners(space.T @ generators @ space, l)
        fock = np.mean(partners.transpose(0, 2, 1) @ (space.T * energies) @ space @ partners, 0)
        for radial in _eigh(fock)[1].T:
            orbitals = space @ (partners @ radial).reshape(size, -1).T
            symbol = L_LETTERS[l].lower()
            yield Level(symbol, _mean(energies, orbitals), orbitals, rotation_operators(l))


def angular_momenta(generators: Array) -> tuple[Array, Array]:
    """The l of each eigenvector of L², and those vectors."""
    squares, vectors = _eigh(-np.sum(generators @ generators, axis=0))
    return np.rint(np.sqrt(squares + 0.25) - 0.5).astype(int), vectors


def _partners(generators: Array, l: int) -> Array:
    """A space of one l as [m, orbital, radial function], so that each m is a real harmonic."""
    standard, size = rotation_operators(l)[:3], 2 * l + 1
    # The maps X with G X = X G_standard are the null space of a Casimir operator.
    casimir = np.einsum("kpq,kmn->pmqn", generators, standard).reshape(
        len(generators[0]) * size, -1
    )
    count = generators.shape[1] // size
    maps = np.linalg.eigh(casimir)[1][:, len(casimir) - count :] * np.sqrt(size)
    return maps.reshape(-1, size, count).transpose(1, 0, 2)


def plain_levels(energies: Array, sites: Array) -> Iterator[Level]:
    """Degenerate orbitals form a shell, within which they diagonalise the matrix `sites`."""
    order = np.argsort(energies, kind="stable")
    for members in np.split(order, 1 + np.flatnonzero(np.diff(energies[order]) > DEGENERATE)):
        vectors = np.eye(len(energies))[:, members]
        vectors = vectors @ _eigh(vectors.T @ sites @ vectors)[1]
        yield Level("a", _mean(energies, vectors), vectors, np.eye(len(members))[None])


def _eigh(matrix: Array) -> tuple[Array, Array]:
    return np.linalg.eigh((matrix + matrix.T) / 2)


def _mean(energies: Array, vectors: Array) -> float:
    return float(np.mean(energies @ vectors**2))
