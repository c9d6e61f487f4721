"""A charge-transfer gap is set by v_s in the empty well, where the density is 1e-20 of its peak."""

import numpy as np

import model1d

exact = model1d.solve(model1d.ct_box(), nstates=2)
ks = model1d.exact_ks(exact)

print("   x    density       v_Hxc")
for x in (0.5, 2, 3, 4, 5.75):
    n = np.argmin(abs(ks.points - x))
    print(f"{x:4}  {ks.density[n]:9.2e}  {ks.hx_potential[n] + ks.c_potential[n]:10.6f}")
print(f"Kohn-Sham gap     {ks.orbital_energy(2) - ks.orbital_energy(1):.6f} Ha")
print(f"exact excitation  {exact.e[0]:.6f} Ha")
