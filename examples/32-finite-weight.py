"""The exact ensemble correlation energy and its PT2, from the ground state to equal weights."""

import numpy as np

import model1d

system = model1d.flat_box(201)

print("    w         E_w      E_Hx,w       E_c,w   E_c,w^PT2")
for w in np.linspace(0, 1 / 4, 6):  # the ground state and the three states of the first triplet
    ensemble = model1d.ExactEnsemble(system, nstates=1, weights=w)
    energies = ensemble.e_tot, ensemble.e_hx, ensemble.e_c, ensemble.e_c_pt2
    print(f"{w:5.2f}", *(f"{energy:11.6f}" for energy in energies))
