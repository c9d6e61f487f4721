"""Dense matrix problems that NumPy has no one call for."""

import numpy as np
import scipy.linalg
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from pyscf_edft.core.arrays import Array, Indices

_FEW_ROWS = 100  # below which finding the blocks takes longer than it saves
_ROUNDOFF = 1e-13


def constrained_minimum(
    matrix: Array, source: Array, homo: Array, shift: float
) -> tuple[Array, float]:
    """The minimum of w·matrix·w / 2 - source·w with homo·w = shift, and its multiplier μ.

    They satisfy matrix·w = source + μ homo. The matrix may be singular along the constraint, as a
    response is along a constant potential, which the HOMO's condition then fixes.
    """
    scale = 1 / np.sqrt(matrix.diagonal())  # its entries span many orders of magnitude
    norm = np.linalg.norm(scale * homo)
    border = (scale * homo / norm)[:, None]
    bordered = np.block([[matrix * np.outer(scale, scale), border], [border.T, np.zeros((1, 1))]])
    solution = np.linalg.solve(bordered, np.append(scale * source, shift / norm))
    return scale * solution[:-1], float(-solution[-1] / norm)


def eigh_by_class(matrix: Array, classes: Indices) -> tuple[Array, Array]:
    """Eigenvalues and vectors of a symmetric matrix. Vector n has the class of orbital n."""
    values, vectors = np.zeros(len(matrix)), np.zeros_like(matrix)
    for each in np.unique(classes):
        own = np.flatnonzero(classes == each)
        values[own], vectors[np.ix_(own, own)] = np.linalg.eigh(matrix[np.ix_(own, own)])
    return values, vectors


def eigh_by_blocks(matrix: Array) -> tuple[Array, Array]:
    """As `numpy.linalg.eigh`, but quick for a matrix that some order makes block-diagonal."""
    if len(matrix) < _FEW_ROWS:
        return np.linalg.eigh(matrix)
    blocks = connected_components(csr_array(abs(matrix) > _ROUNDOFF), directed=False)[1]
    values, vectors = eigh_by_class(matrix, blocks)
    order = np.argsort(values, kind="stable")
    return values[order], vectors[:, order]


def svd(matrix: Array, full_matrices: bool = True) -> tuple[Array, Array, Array]:
    """The singular value decomposition U, s, Vᵀ, as NumPy's but for every finite matrix.

    NumPy's divide-and-conquer driver can fail where many singular values nearly agree, as they do
    for the overlap of two like sets of orbitals. The slower QR iteration then takes over.
    """
    try:
        return np.linalg.svd(matrix, full_matrices=full_matrices)
    except np.linalg.LinAlgError:
        return scipy.linalg.svd(matrix, full_matrices=full_matrices, lapack_driver="gesvd")
