"""Fitted integrals: DEC follows the SCF, or uses them on request."""

from pyscf import gto

import pyscf_edft

mol = gto.M(atom="O 0 0 0; H 0 0.7575 0.5883; H 0 -0.7575 0.5883", basis="cc-pvdz")
exact = pyscf_edft.DECPT2(mol.RHF().run()).run()
on_request = exact.density_fit().run()
from_scf = pyscf_edft.DECPT2(mol.RHF().density_fit().run()).run(max_memory=500)

for dec in (exact, on_request, from_scf):
    print(dec.e, dec.reference.source)
