"""The first-order operators V_ee - V_Hx and V_c between determinants (the paper's Eq. 9).

Both are counted from their value in the determinant of the full shells alone, which cancels in
every excitation energy.
"""

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.reference import Reference
from pyscf_edft.engine.active_space import ActiveSpace, all_pairs
from pyscf_edft.engine.determinants import Determinants
from pyscf_edft.engine.perturbation.sums import VANISHING_GAP


def interaction(space: ActiveSpace, determinants: Determinants) -> Array:
    """The matrix of V_ee - V_Hx."""
    reference, active, opened = space.reference, space.orbitals, space.opened
    size = len(determinants)
    if len(active) == 0:
        return np.zeros((size, size))
    field = space.core_field(active, active)
    matrix = determinants.two_body(lambda pairs: reference.eri(active, active, active[pairs]))

    closed = 2 * field.diagonal()[np.isin(active, opened)].sum()
    if (n := len(opened)) > 0:
        eri = reference.eri(opened, opened, all_pairs(opened, opened)).reshape(n, n, n, n)
        closed += 2 * np.einsum("ijij", eri) - np.einsum("ijji", eri)
    return matrix + determinants.one_body(field) - closed * np.eye(size)


def correlation_potential(
    space: ActiveSpace, determinants: Determinants, source: Reference | None = None
) -> Array:
    """The matrix of V_c, from the space's reference or from a `source` with the same orbitals."""
    active = space.orbitals
    matrix = (source or space.reference).v_c(active, active) if len(active) else np.zeros((0, 0))
    closed = 2 * matrix.diagonal()[np.isin(active, space.opened)].sum()
    return determinants.one_body(matrix) - closed * np.eye(len(determinants))


def correlation_coupling(reference: Reference) -> float:
    """The norm of what V_c mixes into the highest occupied orbital, to first order."""
    empty = reference.orbitals(np.flatnonzero(reference.shell_electrons == 0))
    gaps = (
        reference.shell_energies[reference.shell_of[empty]]
        - reference.shells[reference.homo].energy
    )
    elements = reference.v_c(empty, reference.orbitals([reference.homo]))[:, 0]
    return float(np.linalg.norm(elements / np.maximum(gaps, VANISHING_GAP)))
