"""How the repulsion of a Kohn-Sham multiplet depends on its orbitals.

With Γ the two-particle density matrix, <V_ee> = sum Γ_prqs (p r|q s). Its gradient with respect to
the radial functions u gives the potential of the pair density P:

    U(r) = ∫ P(r, r') w(r, r') dr' = 1/2 sum_shells u(r) ∂<V_ee>/∂u(r),        ∫ U = 2 <V_ee>.
"""

import numpy as np

from pyscf_edft.core.arrays import Array, Indices
from pyscf_edft.core.harmonics import gaunt
from pyscf_edft.core.reference import Reference
from pyscf_edft.engine.active_space import ActiveSpace
from pyscf_edft.engine.multiplets import Multiplet, in_common_space
from pyscf_edft.engine.state_densities import two_particle
from pyscf_edft.grid.reference import GridReference


def occupations(reference: Reference, multiplet: Multiplet) -> Indices:
    """The number of electrons in each shell."""
    electrons = reference.shell_electrons.copy()
    for shell, change in multiplet.configuration:
        electrons[shell] += change
    return electrons


def repulsion_gradient(reference: GridReference, multiplet: Multiplet) -> tuple[Indices, Array]:
    """Some shells, among them all the occupied ones, and ∂<V_ee>/∂u as [point, those shells]."""
    unchanged = tuple((shell, 0) for shell in reference.full_shells.tolist())
    space = ActiveSpace(reference, [multiplet.configuration, unchanged])
    density_matrix = two_particle(*in_common_space(space, [multiplet]))
    radial, momenta = reference.radial[:, space.shells], reference.shell_l[space.shells].tolist()
    members = 1.0 * (reference.shell_of[space.orbitals][:, None] == space.shells)
    products = (radial[:, :, None] * radial[:, None, :]).reshape(len(radial), -1)
    fields = np.zeros_like(products)
    for k in range(2 * max(momenta) + 1):
        rows = [np.concatenate([gaunt(l, other, k) for other in momenta], axis=1) for l in momenta]
        terms = density_matrix * np.inner(np.concatenate(rows), np.concatenate(rows))
        by_shell = np.einsum("prqs,pP,rR,qQ,sS->PRQS", terms, *[members] * 4, optimize=True)
        matrix = by_shell.reshape(products.shape[1], -1)
        fields += reference.potential_of(k, products @ (matrix + matrix.T))
    fields = fields.reshape(len(radial), len(momenta), -1)
    return space.shells, np.einsum("xPR,xR->xP", fields + fields.swapaxes(1, 2), radial)


def pair_potential(reference: GridReference, multiplet: Multiplet) -> Array:
    """U at the points, times their weights."""
    shells, gradient = repulsion_gradient(reference, multiplet)
    return np.sum(reference.radial[:, shells] * gradient, axis=1) / 2
