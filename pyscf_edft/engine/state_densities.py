"""Density matrices of a state, and between it and the ground state."""

from dataclasses import dataclass

import numpy as np

from pyscf_edft.core.arrays import Array, Indices
from pyscf_edft.core.reference import Reference
from pyscf_edft.engine.active_space import ActiveSpace
from pyscf_edft.engine.determinants import Determinants
from pyscf_edft.engine.multiplets import Multiplet, in_common_space
from pyscf_edft.engine.replacements import replacements
from pyscf_edft.engine.transitions import Mixture


@dataclass(frozen=True, eq=False)
class Densities:
    """One partner of a state, over some of a reference's orbitals. The rest are empty."""

    orbitals: Indices
    density: Array  # both spins together
    transition: Array  # <state|p† q|ground>, both spins together
    amplitudes: Array  # the same for one spin, as [hole, particle]


def alone(multiplet: Multiplet) -> Mixture:
    """A multiplet's first partner."""
    return [multiplet], np.eye(multiplet.leading)[0]


def densities_of(reference: Reference, ground: Mixture, state: Mixture) -> Densities:
    multiplets = [*ground[0], *state[0]]
    space = ActiveSpace(reference, (each.configuration for each in multiplets))
    determinants, vectors = in_common_space(space, multiplets)
    is_leading = np.concatenate(
        [np.arange(each.irrep.dimension) < each.leading for each in multiplets]
    )
    lower, upper = np.split(vectors[:, is_leading], [len(ground[1])], axis=1)
    ket, bra, closed = lower @ ground[1], upper @ state[1], reference.orbitals(space.core)
    padding = [(len(closed), 0)] * 2
    density = np.pad(determinants.one_particle(bra, bra).sum(axis=0), padding)
    density[np.diag_indices(len(closed))] = 2
    alpha, beta = (np.pad(each, padding) for each in determinants.one_particle(bra, ket))
    return Densities(np.append(closed, space.orbitals), density, alpha + beta, alpha.T)


def two_particle(determinants: Determinants, vectors: Array) -> Array:
    """Γ[p, r, q, s] of vectors[determinant, state], such that <V_ee> = sum Γ_prqs (p r|q s)."""
    n = determinants.norb
    matrix = np.zeros((n, n, n, n))
    if n == 0:
        return matrix
    table = replacements(determinants, holes=0, particles=0)
    row = determinants.find(table.targets)[table.target]
    kept = (row >= 0) & (table.term < len(table.pairs) * n * n)  # one-body terms come last
    overlaps = np.mean(vectors[row[kept]] * vectors[table.source[kept]], axis=1)
    pair, p, q = np.unravel_index(table.term[kept], (len(table.pairs), n, n))
    r, s = table.pairs[pair].T
    np.add.at(matrix, (p, r, q, s), table.sign[kept] * overlaps)
    return matrix
