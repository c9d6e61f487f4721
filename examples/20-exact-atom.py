"""Helium and beryllium in their exact Kohn-Sham potentials."""

import atoms
import pyscf_edft

helium = atoms.exact_ks("He")
print(f"He: 1s at {helium.orbital_energy('1s'):.6f} Ha, T_s = {helium.e_kin:.6f} Ha")
pyscf_edft.DEC(helium).run(nstates=6, singlet=None).analyze()

# A double excitation is asked for like any other state.
beryllium = atoms.exact_ks("Be").truncate(lmax=3)
pyscf_edft.DECPT2(beryllium).run(states=["2s2p 3P", "2s2p 1P", "2p2 3P"]).analyze()
