"""The two-electron problem on all N² points, with a general sparse eigensolver."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh, splu


def hamiltonian(system):
    size, step = len(system.points), system.spacing
    one = sparse.diags([-0.5, 1.0, -0.5], [-1, 0, 1], (size, size)) / step**2
    one = one + sparse.diags(system.vext[1:-1])
    distances = abs(np.subtract.outer(system.points, system.points))
    if hasattr(system.interaction, "strength"):
        repulsion = system.interaction.strength / step * np.eye(size)
    else:
        repulsion = system.interaction(distances)
    return (sparse.kronsum(one, one) + sparse.diags(repulsion.ravel())).tocsc()


def states(system, multiplicity, count):
    """The lowest energies of one spin, and their wave functions as unit vectors [state, x, x']."""
    size = len(system.points)
    i, j = np.triu_indices(size, multiplicity == 3)
    columns = np.arange(len(i))
    norms = np.where(i == j, 0.5, 0.5**0.5)
    basis = sparse.csc_matrix((norms, (i * size + j, columns)), (size**2, len(i)))
    basis += (2 - multiplicity) * sparse.csc_matrix((norms, (j * size + i, columns)), basis.shape)
    floor = 2 * system.vext.min() + min(system.kernel.min(), 0)
    start = np.random.default_rng(0).random(len(i))
    energies, vectors = eigsh(basis.T @ hamiltonian(system) @ basis, count, sigma=floor, v0=start)
    order = np.argsort(energies)
    return energies[order], (basis @ vectors[:, order]).T.reshape(count, size, size)


def ground_density(system):
    """With a small relative error at every point.

    Below the ground state H - E is an M-matrix. Without pivoting its solution adds positive
    numbers only, so inverse iteration loses no digits in the tails.
    """
    energies, waves = states(system, 1, 1)
    shifted = hamiltonian(system) - (energies[0] - 1e-6) * sparse.identity(waves.size)
    factors = splu(shifted.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
    wave = np.where(abs(waves[0]) > 1e-6, abs(waves[0]), 0)
    for _ in range(30):
        wave = factors.solve(wave.ravel()).reshape(wave.shape)
        wave = (wave + wave.T) / np.linalg.norm(wave + wave.T)
    return np.pad(2 * np.sum(wave**2, axis=1) / system.spacing, 1)
