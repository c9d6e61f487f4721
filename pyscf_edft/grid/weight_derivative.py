"""The term of the paper's Appendix B, in which v_Hx,w changes with the weight.

In the ensemble Slater approximation v_Hx,w = U_w / n_w, where U is the potential of the pair
density. Both are linear in the weights. So the full ensembles up to I and up to I - 1 differ by
multiplet I alone, whose excitation energy gains

    -∫ n_1 (U_I - n_I U_0 / n_0) / n_0,

where n_1 is the first-order change of the ground state's density under V_ee - V_Hx.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pyscf_edft.arrays import Array, Mask
from pyscf_edft.errors import InputError
from pyscf_edft.grid.pair_density import occupations, pair_potential
from pyscf_edft.grid.reference import GridReference

if TYPE_CHECKING:
    from pyscf_edft.dec import DEC

DENSITY_FLOOR = 1e-20  # of the charge at a point; below it the orbitals' tails are rounding noise


def weight_derivative_term(dec: DEC) -> Array:
    """What the term adds to each excitation energy, in the order of `dec.e`."""
    reference = dec.catalogue.reference
    if not isinstance(reference, GridReference):
        raise InputError("weight_derivative is for radial atoms and 1D models only")
    inside = reference.charge > DENSITY_FLOOR
    charge = reference.charge[inside]
    relative_change = first_order_charge(reference, dec.catalogue.free)[inside] / charge
    slater = pair_potential(reference, dec.ground)[inside] / charge
    terms = []
    for multiplet in dec.multiplets:
        own_charge = reference.radial[inside] ** 2 @ occupations(reference, multiplet)
        excess = pair_potential(reference, multiplet)[inside] - slater * own_charge
        terms.append(-relative_change @ excess)
    return np.array(terms)


def first_order_charge(reference: GridReference, free: Mask) -> Array:
    """n_1 times the weights. The exchange OEP makes it zero if the sums hold every orbital."""
    electrons, sizes = reference.shell_electrons, reference.shell_sizes
    if np.any(electrons % sizes):
        raise InputError("weight_derivative needs shells that are full or half full")
    radial, energies = reference.radial, reference.shell_energies
    local = reference.potential_of(0, reference.charge[:, None])[:, 0] - reference.hx_potential
    change = np.zeros(len(radial))
    for filled in (electrons > 0, electrons > sizes):  # by the one spin, then by the other
        for i in np.flatnonzero(filled & free):
            l, orbital = int(reference.shell_l[i]), radial[:, [i]]
            image = local[:, None] * orbital
            image -= reference.exchange_on(l, orbital, np.flatnonzero(filled))
            empty = free & ~filled & (reference.shell_l == l)
            mixing = image[:, 0] @ radial[:, empty] / (energies[i] - energies[empty])
            change += 2 * sizes[i] * orbital[:, 0] * (radial[:, empty] @ mixing)
    return change
