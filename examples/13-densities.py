"""Dipoles and natural transition orbitals, as from PySCF's TDDFT. States count from 1."""

from pyscf import gto
from pyscf.tools import molden

import pyscf_edft

mol = gto.M(atom="O 0 0 0; H 0 0.7575 0.5883; H 0 -0.7575 0.5883", basis="6-31+g*")
eks = pyscf_edft.EKS(mol.RKS(xc="pbe0").run()).run(nstates=1)
print("dipole in Debye, ground and excited:", eks.dip_moment(0)[2], eks.dip_moment(1)[2])
print("transition dipole in bohr:", eks.transition_dipole()[0].round(4))
weights, orbitals = eks.get_nto(1)
molden.from_mo(mol, "water-nto.molden", orbitals)
