"""Second order, with a frozen core. On Hartree-Fock the ground state's share of it is MP2."""

from pyscf import gto

import pyscf_edft

mol = gto.M(atom="O 0 0 0; H 0 0.7575 0.5883; H 0 -0.7575 0.5883", basis="cc-pvdz")
mf = mol.RHF().run()
dec = pyscf_edft.DECPT2(mf, frozen=1).run(nstates=3).analyze()

print("E2 of the ground state:", dec.e2_ground)
mf.MP2(frozen=1).run()
