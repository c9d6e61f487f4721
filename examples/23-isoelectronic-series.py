"""The singlet-triplet splitting of 1s2p along the helium series. It grows in proportion to Z."""

import atoms
import pyscf_edft

for name in ("He", "Li+", "Be2+", "Ne8+", "Ar16+"):
    ks = atoms.exact_ks(name)
    triplet, singlet = pyscf_edft.DEC(ks).run(states=["1s2p 3P", "1s2p 1P"]).e
    print(f"{name:6}{singlet - triplet:9.5f} Ha, or {(singlet - triplet) / ks.species.z:.5f} Z")
print(f"The hydrogenic limit is {224 / 6561:.5f} Z.")
