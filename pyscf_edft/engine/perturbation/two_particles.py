"""The amplitudes of the classes with two external electrons, in the reference's symmetry blocks."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from pyscf_edft.core.arrays import Array, Indices
from pyscf_edft.engine.perturbation.amplitudes import Amplitudes, States, Surroundings, choices
from pyscf_edft.engine.replacements import Replacements, replacements

_NEGLIGIBLE = 1e-13  # a sum of squared coupling coefficients that is zero but for rounding


def amplitudes(around: Surroundings, n_holes: int, states: States) -> Iterator[Amplitudes]:
    """One class, shell by shell of the core."""
    reference = around.reference
    table = replacements(states.determinants, n_holes, particles=2)
    if len(table.targets) == 0:
        return
    patterns = list(_by_configuration(table, table.electrons(around.space), states))
    for shells in combinations_with_replacement(around.core.tolist(), n_holes):
        holes = choices([reference.orbitals([shell]) for shell in shells])
        # The particles come in either order, and so do two holes in one shell.
        scale = 0.5 if len(set(shells)) < n_holes else np.sqrt(0.5)
        pairs = table.orbital_pairs(around.space.orbitals, holes).reshape(-1, 2)
        hole_shells = np.array([shells], dtype=int)
        for block in reference.pair_blocks(around.external, pairs, around.budget):
            # As [holes and components, term, k]. Its rows share their denominators.
            coupling = block.coupling.reshape(len(holes), -1, *block.coupling.shape[1:])
            coupling = _fewest_rows(scale * np.concatenate(coupling.swapaxes(1, 2)))
            for electrons, present, terms, coefficients in patterns:
                own = coupling[:, terms]
                used = np.flatnonzero(own.any(axis=(0, 1)))
                if len(used) == 0:
                    continue
                mixing = _fewest_rows(np.concatenate(coefficients[:, None] @ own[:, :, used]))
                if len(mixing):
                    values = np.tensordot(mixing.swapaxes(0, 1), block.values[used], 1)[:, :, None]
                    rows = np.tile(electrons, (len(mixing), 1))
                    yield Amplitudes(present, values, rows, hole_shells, block.left, block.right)


def _by_configuration(
    table: Replacements, electrons: Indices, states: States
) -> Iterator[tuple[Indices, Indices, Indices, Array]]:
    """Active occupations, the states and terms that lead to them, and [target, state, term]."""
    occupations, which = np.unique(electrons, axis=0, return_inverse=True)
    for n, occupation in enumerate(occupations):
        *indices, values = table.coefficients(states.vectors, wanted=which.ravel() == n)
        if len(values):
            used, places = zip(*(np.unique(i, return_inverse=True) for i in indices), strict=True)
            dense = np.zeros([len(each) for each in used])
            np.add.at(dense, places, values)
            yield occupation, used[1], used[2], _fewest_rows(dense)


def _fewest_rows(coefficients: Array) -> Array:
    """Rotate [row, ...] so that as many rows as possible vanish, and leave those out.

    Determinants of one configuration may be mixed freely, as they share a denominator. All but a
    few of the mixtures then vanish by spin and spatial symmetry.
    """
    matrix = coefficients.reshape(len(coefficients), -1)
    used = np.flatnonzero(np.einsum("ij,ij->j", matrix, matrix) > _NEGLIGIBLE**2)
    dense = matrix[:, used]
    is_tall = len(dense) > len(used)
    squares, vectors = np.linalg.eigh(dense.T @ dense if is_tall else dense @ dense.T)
    kept = squares > _NEGLIGIBLE * squares.max(initial=1.0)
    rows = np.zeros((kept.sum(), matrix.shape[1]))
    mixtures = vectors[:, kept].T
    rows[:, used] = np.sqrt(squares[kept, None]) * mixtures if is_tall else mixtures @ dense
    return rows.reshape(-1, *coefficients.shape[1:])
