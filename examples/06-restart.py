"""Results are saved in the SCF's chkfile, and can be read back without any new calculation."""

import tempfile

from pyscf import gto, lib

import pyscf_edft

with tempfile.TemporaryDirectory() as folder:
    chkfile = f"{folder}/water.chk"
    mol = gto.M(atom="O 0 0 0; H 0 0.7575 0.5883; H 0 -0.7575 0.5883", basis="6-31g")
    pyscf_edft.DECPT2(mol.RHF().run(chkfile=chkfile)).run()

    # Later, perhaps in another process:
    mf = lib.chkfile.load_mol(chkfile).RHF().update_from_chk(chkfile)
    restored = pyscf_edft.DECPT2(mf).update_from_chk(chkfile)
    print(restored.labels, restored.e)
