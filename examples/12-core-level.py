"""The K edge of N2, with the hole on one atom. X2C matters at these energies."""

from pyscf import gto
from pyscf.data.nist import HARTREE2EV

import pyscf_edft

mol = gto.M(atom="N 0 0 0; N 0 0 1.098", basis="unc-cc-pvdz")
mf = mol.RKS(xc="camb3lyp").density_fit().x2c().run()
eks = pyscf_edft.EKS(mf, core=0).run(nstates=1)
print(f"{eks.labels[0]}: {eks.e[0] * HARTREE2EV:.1f} eV, f = {eks.oscillator_strength()[0]:.3f}")
