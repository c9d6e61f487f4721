"""One set of orbitals for water's ground state, first triplet and first singlet together."""

from pyscf import gto

import pyscf_edft

mf = (
    gto.M(atom="O 0 0 0; H 0 0.7575 0.5883; H 0 -0.7575 0.5883", basis="6-31g").RKS(xc="pbe0").run()
)
for weight in (0.05, 0.2):
    eks = pyscf_edft.EKS(mf, weights=weight).run(nstates=2, singlet=None)
    print(f"w = {weight}: ω = {eks.e}, dω/dw = {eks.weight_slopes.sum(axis=1)}")
