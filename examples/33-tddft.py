"""DEC beside TDDFT on the same exact Kohn-Sham system. Adiabatic TDDFT has no double, (2,2)."""

import model1d
import pyscf_edft
from pyscf_edft.grid.dressed import dspa
from pyscf_edft.grid.response import tddft

ks = model1d.exact_ks(model1d.hooke(points=2001), norb=10)
dec = pyscf_edft.DEC(ks).run(states=["(1,2) S", "(2,2) S", "(1,3) S"])

report = dec.report()
report.add_columns(
    {"casida": tddft(dec, "aexx"), "tda": tddft(dec, "aexx", tda=True), "dspa": dspa(dec)}
)
report.compare_with("exact", [partner.e for partner in model1d.exact_partners(dec)])
print(report.table("Ha"))
