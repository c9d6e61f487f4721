"""The optimised effective potential v_Hx,w = δE_Hx,w / δn of an ensemble.

With f the ensemble's occupation of an orbital and G_p = ∂E_Hx,w / ∂u_p, it solves

    sum_{p<a} u_p u_a [2 (f_p - f_a) <a|v|p> - <a|G_p> + <p|G_a>] / (ε_p - ε_a) = 0.

It is sought as the ensemble Slater potential plus a sum of the products u_p u_a. A little damping
leaves the Slater potential alone where the density is too small to say anything.
Its constant is left as it comes, since no energy of the ensemble depends on it.
"""

from collections.abc import Sequence

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.engine.multiplets import Multiplet
from pyscf_edft.engine.perturbation.sums import VANISHING_GAP
from pyscf_edft.grid.pair_density import occupations, repulsion_gradient
from pyscf_edft.grid.reference import GridReference
from pyscf_edft.grid.static_response import transitions

_DENSITY_FLOOR = 1e-14  # of its largest value
_DAMPING = 1e-9  # of the largest response


def ensemble_hx_potential(
    reference: GridReference, multiplets: Sequence[Multiplet], shares: Array
) -> Array:
    """v_Hx,w at the points, where each multiplet as a whole has the weight `shares`."""
    gradient = np.zeros_like(reference.radial)
    for multiplet, share in zip(multiplets, shares, strict=True):
        shells, own = repulsion_gradient(reference, multiplet)
        gradient[:, shells] += share * own
    electrons = shares @ [occupations(reference, multiplet) for multiplet in multiplets]
    charge = reference.radial**2 @ electrons
    charge += _DENSITY_FLOOR * charge.max()
    slater = np.sum(reference.radial * gradient, axis=1) / (2 * charge)

    products, stiffness, drive = _transitions(reference, electrons, gradient)
    response = stiffness[:, None] * (products.T @ products)
    response -= _DAMPING * abs(response).max() * np.eye(len(response))
    return slater + products @ np.linalg.solve(response, drive - stiffness * (slater @ products))


def _transitions(
    reference: GridReference, electrons: Array, gradient: Array
) -> tuple[Array, Array, Array]:
    """For each pair p < a of one l: u_p u_a, the factor of <a|v|p>, and the term without v."""
    products, stiffness, drive = [], [], []
    for l, levels in enumerate(reference.levels(electrons)):
        energies, orbitals, filling = levels
        elements = orbitals.T @ gradient[:, reference.shell_l == l]
        elements = np.pad(elements, ((0, 0), (0, len(energies) - len(filling))))
        for p, own_products, factors in transitions(levels):
            gaps = np.minimum(energies[p] - energies[p + 1 :], -VANISHING_GAP)
            products.append(own_products)
            stiffness.append(factors)
            drive.append((elements[p + 1 :, p] - elements[p, p + 1 :]) / gaps)
    return np.hstack(products), np.concatenate(stiffness), np.concatenate(drive)
