"""Formaldehyde's bent first singlet, with its adiabatic and its emission energy.

It needs geomeTRIC: pip install ".[geometry]".
"""

from pyscf import gto
from pyscf.data.nist import HARTREE2EV
from pyscf.geomopt.geometric_solver import optimize

import pyscf_edft


def mean_field(mol):
    return mol.RKS(xc="pbe0").density_fit().run()


planar = "C 0 0 0; O 0 0 1.2; H 0 0.94 -0.59; H 0 -0.94 -0.59"
ground = optimize(mean_field(gto.M(atom=planar, basis="6-31g*", verbose=0)))

# The start is bent, since a planar one has no force out of its plane.
bent = "C 0 0 0; O 0 0 1.3; H 0.3 0.93 -0.5; H 0.3 -0.93 -0.5"
start = gto.M(atom=bent, basis="6-31g*", verbose=0)
eks = pyscf_edft.EKS(mean_field(start)).run(nstates=1)
excited = optimize(eks.nuc_grad_method().as_scanner(state=1))
print(excited.tostring())

low, high = (pyscf_edft.EKSPT2(mean_field(each)).run(nstates=1) for each in (ground, excited))
print(f"absorption {low.e[0] * HARTREE2EV:.2f} eV, emission {high.e[0] * HARTREE2EV:.2f} eV")
print(f"adiabatic {(high.e_tot[0] - low.result.e_ground) * HARTREE2EV:.2f} eV")
