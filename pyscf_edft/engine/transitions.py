"""Transition dipoles between Kohn-Sham multiplets."""

from collections.abc import Sequence

import numpy as np

from pyscf_edft.arrays import Array
from pyscf_edft.engine.configurations import ActiveSpace, rank
from pyscf_edft.engine.multiplets import Multiplet, in_common_space
from pyscf_edft.errors import InputError
from pyscf_edft.reference import Reference


def line_strengths(
    reference: Reference, ground: Multiplet, multiplets: Sequence[Multiplet]
) -> Array | None:
    """|<0|r|Φ>|²: summed over Φ's members, averaged over the ground state's and over the axes.

    None if the reference has no dipole integrals.
    """
    orbitals = ActiveSpace(reference, (each.configuration for each in multiplets)).orbitals
    try:
        dipole = reference.dipole(orbitals, orbitals)
    except InputError:
        return None
    strengths = np.zeros(len(multiplets))
    for n, state in enumerate(multiplets):
        if state.multiplicity == ground.multiplicity and rank(state.configuration) == 1:
            space = ActiveSpace(reference, [state.configuration])
            determinants, vectors = in_common_space(space, [ground, state])
            initial, final = np.split(vectors, [ground.irrep.dimension], axis=1)
            own = np.flatnonzero(np.isin(orbitals, space.orbitals))
            for axis in dipole[:, own[:, None], own]:
                strengths[n] += np.sum((final.T @ determinants.one_body(axis) @ initial) ** 2)
    return strengths / (len(dipole) * ground.irrep.dimension)
