"""The static response of a Kohn-Sham system on a grid, with f_p electrons in shell p:

χ_s(r, r') = 2 sum_(p<a) (f_p - f_a) u_p(r) u_a(r) u_a(r') u_p(r') / (ε_p - ε_a).
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from pyscf_edft.core.arrays import Array

_LEAST_GAP = 1e-12  # Hartree; two wells far apart have levels that agree to the last digit

# One angular momentum: ascending energies, orbitals[point, n], and the electrons of the lowest.
Levels = tuple[Array, Array, Array]


def transitions(levels: Levels) -> Iterator[tuple[int, Array, Array]]:
    """Each orbital p up to the last occupied, with u_p u_a and χ_s's factor for every a > p."""
    energies, orbitals, electrons = levels
    filling = np.pad(np.asarray(electrons, float), (0, len(energies) - len(electrons)))
    for p in range(len(np.trim_zeros(filling, "b"))):
        gaps = np.maximum(energies[p + 1 :] - energies[p], _LEAST_GAP)
        yield p, orbitals[:, [p]] * orbitals[:, p + 1 :], 2 * (filling[p + 1 :] - filling[p]) / gaps


def chi_s(channels: Iterable[Levels], potentials: Any = None, definite: bool = False) -> Array:
    """χ_s between potentials[point, n], dense or sparse, or else between the points.

    `definite` keeps it negative where a higher orbital holds more electrons than a lower one.
    """
    terms = []
    for levels in channels:
        for _, products, factors in transitions(levels):
            elements = products if potentials is None else potentials.T @ products
            terms.append(elements * (-abs(factors) if definite else factors) @ elements.T)
    return np.sum(terms, axis=0)
