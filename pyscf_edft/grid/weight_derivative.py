"""The term of the paper's Appendix B, in which v_Hx,w changes with the weight.

In the ensemble Slater approximation v_Hx,w = U_w / n_w, where U is the potential of the pair
density. Both are linear in the weights. So the full ensembles up to I and up to I - 1 differ by
multiplet I alone, whose excitation energy gains

    -∫ n_1 (U_I - n_I U_0 / n_0) / n_0,

where n_1 is the first-order change of the ground state's density under V_ee - V_Hx.
"""

import numpy as np

from pyscf_edft.core.arrays import Array, Mask
from pyscf_edft.engine.catalogue import Solved
from pyscf_edft.grid.pair_density import occupations, pair_potential
from pyscf_edft.grid.reference import GridReference
from pyscf_edft.grid.spins import spins

DENSITY_FLOOR = 1e-20  # of the charge at a point; below it the orbitals' tails are rounding noise


def weight_derivative_term(dec: Solved) -> Array:
    """What the term adds to each excitation energy, in the order of `dec.e`."""
    reference: GridReference = dec.catalogue.reference.as_grid("`weight_derivative`")
    inside = reference.charge > DENSITY_FLOOR
    charge = reference.charge[inside]
    relative_change = first_order_charge(reference, dec.catalogue.free)[inside] / charge
    slater = pair_potential(reference, dec.catalogue.ground)[inside] / charge
    terms = []
    for multiplet in dec.multiplets:
        own_charge = reference.radial[inside] ** 2 @ occupations(reference, multiplet)
        excess = pair_potential(reference, multiplet)[inside] - slater * own_charge
        terms.append(-relative_change @ excess)
    return np.array(terms)


def first_order_charge(reference: GridReference, free: Mask) -> Array:
    """n_1 times the weights. The exchange OEP makes it zero if the sums hold every orbital."""
    change = np.zeros(len(reference.points))
    for spin in spins(reference):
        for shell, l, _, orbital in spin:
            if free[shell]:
                amplitudes, empty = spin.singles(shell), spin.empty(l)[1]
                summed = np.flatnonzero(free[reference.shell_l == l][spin.filled(l) :])
                change += 2 * (2 * l + 1) * orbital * (empty[:, summed] @ amplitudes[summed])
    return change
