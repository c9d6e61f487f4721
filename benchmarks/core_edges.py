"""The first K-edge peaks of four molecules by EKS, with CAM-B3LYP and X2C.

    python benchmarks/core_edges.py FOLDER

FOLDER is as for quest.py. The basis is aug-cc-pVDZ; on the excited atom uncontracted aug-cc-pVTZ.
"""

import sys
from pathlib import Path

from pyscf import gto
from pyscf.data import nist

import pyscf_edft
from pyscf_edft.io.xyz import read_xyz

# Measured, in eV. They are commonly quoted values, and were not checked against their sources.
PEAKS = {
    ("Water", "O"): 534.0,
    ("Ammonia", "N"): 400.7,
    ("Formaldehyde", "C"): 285.6,
    ("Formaldehyde", "O"): 530.8,
    ("Carbon_monoxide", "C"): 287.4,
    ("Carbon_monoxide", "O"): 534.2,
}

for (name, element), measured in PEAKS.items():
    atoms = read_xyz(Path(sys.argv[1], f"{name}.xyz"))
    mol = gto.M(atom=atoms, basis={element: "unc-aug-cc-pvtz", "default": "aug-cc-pvdz"}, verbose=0)
    mf = mol.RKS(xc="camb3lyp").density_fit("def2-universal-jkfit").x2c().run()
    eks = pyscf_edft.EKS(mf, core=mol.elements.index(element)).run(nstates=1)
    energy = eks.e[0] * nist.HARTREE2EV
    print(
        f"{name} {element}, {eks.labels[0]}: {energy:.2f} eV, off by {energy - measured:+.2f}",
        *eks.warnings,
        flush=True,
    )
