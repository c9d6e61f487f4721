"""How second order converges with an atom's angular momenta, and its limit."""

import atoms
import pyscf_edft
from pyscf_edft import convergence

dec = pyscf_edft.DEC(atoms.exact_ks("He")).run(states=["1s2s 3S", "1s2s 1S"])
limit = convergence.extrapolate_l(dec)

print(f"{'pt2 (Ha)':8}", *(f"{label:>10}" for label in dec.labels))
rows = [*zip(limit.curve.names, limit.curve.energies, strict=True)]
for name, energies in [*rows, ("all l", limit.e), ("error", limit.error)]:
    print(f"{name:8}", *(f"{energy:10.6f}" for energy in energies))
