"""The hydroxyl radical, whose ground term is degenerate. Every state has pure spin."""

from pyscf import gto

import pyscf_edft

mol = gto.M(atom="O 0 0 0; H 0 0 0.97", basis="cc-pvdz", spin=1)
mf = mol.ROKS(xc="pbe0").density_fit().run()
eks = pyscf_edft.EKSPT2(mf).run(nstates=2, singlet=None).analyze()
print("multiplicities", eks.multiplicity)
