"""Ensembles at finite weight (the paper's Sec. II). Each of the g_i states of multiplet i has
the weight w_i, with w_0 >= w_1 >= ... >= 0 and sum g_i w_i = 1. Then

    n_w = sum g_i w_i n_i,    E_Hx,w = sum g_i w_i <V_ee>_i,    E_c,w^PT2 = sum g_i w_i E2_i,

where E2 is of second order in V_ee - V_Hx,w.
"""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.errors import InputError
from pyscf_edft.core.weights import gok_weights
from pyscf_edft.dec import DEC
from pyscf_edft.engine.catalogue import Catalogue
from pyscf_edft.engine.perturbation.second_order import second_order
from pyscf_edft.grid.ensemble_exchange import ensemble_hx_potential
from pyscf_edft.grid.pair_density import occupations
from pyscf_edft.grid.reference import GridReference


class Ensemble:
    """A Kohn-Sham ensemble of given orbitals, which are not optimised. Energies are in Hartree.

    Args:
        system: an atom's or a 1D model's Kohn-Sham system, or a mean field.
        states: the labels of the excited multiplets, in the order of their true energies.
        weights: one weight for every excited state, or a list with that of one state of each
            multiplet, the ground state's first. They must not increase, and must sum to one.
    """

    def __init__(self, system: Any, states: Sequence[str], weights: ArrayLike) -> None:
        dec = DEC(system, states=states, chkfile=None).run(verbose=0)
        if len(set(dec.labels)) < len(dec.labels):
            raise InputError(f"an ensemble holds each multiplet once, unlike {dec.labels}")
        self._catalogue = dec.catalogue
        self.reference = dec.reference
        self.multiplets = [dec.ground, *dec.multiplets]
        self.labels = [self.reference.notation.label(self.reference, m) for m in self.multiplets]
        self.degeneracy = np.array([each.degeneracy for each in self.multiplets])
        self.weights = gok_weights(self.degeneracy, weights)
        self._shares = self.degeneracy * self.weights

    @property
    def occupations(self) -> Array:
        """The mean number of electrons in each shell of `reference.shells`."""
        return self._shares @ [occupations(self.reference, each) for each in self.multiplets]

    @property
    def density(self) -> Array:
        """n_w at `reference.points`."""
        grid = self._grid("density")
        return grid.radial**2 @ self.occupations / grid.weights

    @property
    def e_ks(self) -> float:
        """The weighted sum of the Kohn-Sham eigenvalues."""
        return float(self.occupations @ self.reference.shell_energies)

    @cached_property
    def e_hx(self) -> float:
        """E_Hx,w, the paper's Eq. 9."""
        reference = self.reference
        full = reference.orbitals(reference.full_shells)
        closed = np.trace(reference.mean_field(full, full))
        # The engine counts <V_ee - V_Hx> from the determinant of the full shells.
        filling = (self.occupations / reference.shell_sizes)[reference.shell_of]
        filling[full] -= 2
        changed = np.flatnonzero(filling)
        potential = filling[changed] @ reference.v_hx(changed, changed).diagonal()
        return float(closed + potential + self._shares @ [each.hx for each in self.multiplets])

    @cached_property
    def hx_potential(self) -> Array:
        """v_Hx,w at `reference.points`, up to a constant."""
        return ensemble_hx_potential(self._grid("hx_potential"), self.multiplets, self._shares)

    @cached_property
    def e_c_pt2(self) -> float:
        """E_c,w^PT2, the paper's Eq. 15. A molecule keeps its ground state's V_Hx for V_Hx,w."""
        catalogue = self._catalogue
        if self.reference.has_grid:
            reference = copy.copy(self._grid("e_c_pt2"))
            reference.hx_potential = self.hx_potential
            catalogue = Catalogue(reference, catalogue.free, catalogue.max_memory)
        sums = second_order(catalogue, [catalogue.ground, *catalogue.named(self.labels[1:])])
        return float(self._shares @ [each.energy[0] for each in sums])

    def _grid(self, feature: str) -> GridReference:
        if not self.reference.has_grid:
            raise InputError(f"{feature} is for atoms and 1D models; a molecule has `occupations`")
        return self.reference.as_grid(feature)
