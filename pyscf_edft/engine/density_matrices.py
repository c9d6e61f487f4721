"""Spin-summed density matrices over the active orbitals, as means over some states."""

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.engine.determinants import Determinants
from pyscf_edft.engine.replacements import replacements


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
