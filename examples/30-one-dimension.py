"""A 1D model of your own: every DEC column beside the exact excitation energies."""

import numpy as np

import model1d
import pyscf_edft

x = np.linspace(-6, 6, 301)  # the ends are hard walls
system = model1d.System(x, x**4 / 16 + x / 4, model1d.SoftCoulomb(alpha=1.0), "tilted well")

dec = pyscf_edft.DECPT2(model1d.exact_ks(system)).run(nstates=5, singlet=None)

report = dec.report()
report.compare_with("exact", [partner.e for partner in model1d.exact_partners(dec)])
print(report.table("Ha"))
