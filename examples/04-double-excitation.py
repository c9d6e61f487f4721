"""Nitroxyl's second singlet moves two electrons, so adiabatic TDDFT does not have it."""

from pyscf import gto

import pyscf_edft

mol = gto.M(atom="N 0 0 0; O 1.210 0 0; H -0.332 0.997 0", basis="cc-pvdz")
dec = pyscf_edft.DEC(mol.RKS(xc="pbe0").run()).run(nstates=3).analyze()

print("the double:", dec.labels[1])
