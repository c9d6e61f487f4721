"""From a CCSD density to a radial Kohn-Sham potential, and on to a Rydberg series."""

from pyscf import gto

import atoms
import pyscf_edft

mol = gto.M(atom="Be", basis="cc-pvtz", verbose=0)
ks = atoms.invert(mol.RHF().run().CCSD().run())
print(f"converged: {ks.converged}; density residual: {ks.residual:.1e} electrons")

# The basis has no diffuse functions, but the potential has the -1/r tail.
exact = atoms.exact_ks("Be")
for orbital in ("2s", "2p", "3s", "3p", "3d", "4s"):
    print(
        f"{orbital}  {ks.orbital_energy(orbital):.4f}  (exact {exact.orbital_energy(orbital):.4f})"
    )

pyscf_edft.DEC(ks).run(states=["2s3s 1S", "2s4s 1S", "2s5s 1S"]).analyze(verbose=3)
