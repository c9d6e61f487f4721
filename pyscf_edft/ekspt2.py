"""The ensemble double hybrid: `EKS` with a double hybrid's SCF part, and its share of second order.

    E[Ψ] = sum_k w_k E_KS[D_k] + T[Ψ] + a_c E2[Ψ].

E2 is the paper's ensemble PT2 without single excitations. For the ground state it is MP2's sum.
"""

from __future__ import annotations

import numpy as np
from pyscf.data import elements

from pyscf_edft.base import selection
from pyscf_edft.base.options import option
from pyscf_edft.base.self_consistent import SelfConsistent
from pyscf_edft.core.arrays import Array
from pyscf_edft.core.energies import EKS_HYBRID, EKS_PT2
from pyscf_edft.engine.catalogue import Catalogue
from pyscf_edft.molecule.optimisation.excited import Outcome
from pyscf_edft.molecule.optimisation.functionals import DOUBLE_HYBRIDS, Functional, double_hybrid
from pyscf_edft.molecule.optimisation.ground import GroundState


class EKSPT2(SelfConsistent):
    """`EKS` with a double hybrid, for which the mean field is only the start. `e` is `eks-pt2`.

    Second order leaves out the atoms' cores, unless `frozen` is given or a core is excited.
    """

    name = "ekspt2"

    xc: str = option(
        "b2gp-plyp",
        f"the double hybrid: {', '.join(DOUBLE_HYBRIDS)}",
        lambda _, value: double_hybrid(value),
    )

    @property
    def e2_ground(self) -> float | None:
        """The second-order energy of the ground state in Hartree, before it is scaled."""
        return self._finished().e2_ground

    def _own_column(self) -> str:
        return EKS_PT2

    def _functional(self) -> Functional:
        return double_hybrid(self.xc)

    def _frozen_in_pt2(self, catalogue: Catalogue, ground: GroundState) -> Array:
        reference = catalogue.reference
        frozen = ~catalogue.free[reference.shell_of]
        if self.core is not None:
            frozen = ~selection.free_shells(reference, self.frozen)[reference.shell_of]
        elif self.frozen is None:
            frozen[: min(elements.chemcore(reference.mol), ground.pairs - ground.is_closed)] = True
            named = selection.named(catalogue, self.states) if self.states is not None else []
            if any(frozen[each.orbitals].any() for each in named):
                frozen[:] = False
        return ground.frame.coefficients[:, frozen]

    def _energies(self, outcomes: list[Outcome]) -> dict[str, Array]:
        hybrid, whole = np.array([(each.without_pt2, each.energy) for each in outcomes]).T
        return {EKS_HYBRID: hybrid, EKS_PT2: whole}
