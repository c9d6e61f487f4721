"""The lowest triplet of H2 as the bond stretches, beside full CI.

A restricted ground state lies too high at long distance. The triplet's total energy stays good,
while its excitation energy goes negative, with a warning.
"""

from pyscf import fci, gto

import pyscf_edft

mol = gto.M(atom="H 0 0 0; H 0 0 0.74", basis="cc-pvdz", verbose=0)
scanner = pyscf_edft.DEC(mol.RHF()).set(nstates=1, singlet=False).as_scanner()

print("R (Å)      DEC      FCI  excitation")
for distance in (0.74, 1.0, 1.5, 2.0, 2.5, 3.0):
    (triplet,) = scanner(f"H 0 0 0; H 0 0 {distance}")
    exact = fci.FCI(scanner.mol.RHF().run()).kernel(nelec=(2, 0))[0]
    note = "  (warning)" * bool(scanner.warnings)
    print(f"{distance:5.2f} {triplet:8.4f} {exact:8.4f} {scanner.e[0]:11.4f}{note}")
