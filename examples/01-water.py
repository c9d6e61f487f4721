"""Singlets and triplets of water, to first order, from a PBE0 calculation."""

from pyscf import gto

import pyscf_edft  # noqa: F401 (gives mean fields the method DEC)

mol = gto.M(atom="O 0 0 0; H 0 0.7575 0.5883; H 0 -0.7575 0.5883", basis="aug-cc-pvdz")
mf = mol.RKS(xc="pbe0").run()
dec = mf.DEC().run(nstates=6, singlet=None).analyze()

# The results are arrays in one order. Energies are in Hartree.
print(dec.labels[1], dec.e[1], dec.oscillator_strength()[1])
