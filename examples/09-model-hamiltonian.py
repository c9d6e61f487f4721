"""A half-filled Hubbard chain, given to PySCF in its usual way, beside full CI."""

import numpy as np
from pyscf import fci, gto, scf

import pyscf_edft

sites, u = 6, 1.0
hopping = -np.eye(sites, k=1) - np.eye(sites, k=-1)
eri = np.zeros((sites,) * 4)
eri[(np.arange(sites),) * 4] = u


def mean_field():
    mol = gto.M()
    mol.nelectron, mol.incore_anyway = sites, True
    mf = scf.RHF(mol)
    mf.get_hcore = lambda *_: hopping
    mf.get_ovlp = lambda *_: np.eye(sites)
    mf._eri = eri
    return mf.run()


pyscf_edft.DECPT2(mean_field()).run(nstates=2, singlet=None).analyze(unit="Ha")
energies = fci.direct_spin1.kernel(hopping, eri, sites, sites, nroots=3)[0]
print("full CI:", energies[1:] - energies[0])
