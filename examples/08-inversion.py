"""The paper's protocol on a molecule: DEC on the Kohn-Sham system of a CCSD density."""

from pyscf import gto

import pyscf_edft

mol = gto.M(atom="O 0 0 0; H 0 0.7575 0.5883; H 0 -0.7575 0.5883", basis="aug-cc-pvdz")
ks = pyscf_edft.invert(mol.RHF().run().CCSD().run())
print(f"converged: {ks.converged}; HOMO at {ks.mo_energy[4]:.4f} Hartree")

pyscf_edft.DEC(ks).run(nstates=6, singlet=None).analyze()
