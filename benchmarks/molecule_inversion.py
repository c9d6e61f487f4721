"""How closely `pyscf_edft.invert` in a Gaussian basis agrees with the radial exact potentials."""

from pyscf import gto

import atoms
import pyscf_edft

# Even-tempered shells: l, how many, the smallest exponent and the ratio.
CASES = {
    "He": (
        [(0, 18, 0.006, 2.1), (1, 11, 0.006, 2.1), (2, 3, 0.5, 2.5)],
        ["1s2s 3S", "1s2s 1S", "1s2p 3P", "1s2p 1P"],
    ),
    "Be": (
        [(0, 20, 0.006, 2.15), (1, 11, 0.006, 2.2), (2, 4, 0.1, 2.8)],
        ["2s2p 3P", "2s2p 1P", "2s3s 3S", "2s3s 1S", "2p2 1D", "2s3p 3P", "2p2 3P"],
    ),
}


def main():
    for atom, (shells, states) in CASES.items():
        mol = gto.M(atom=atom, basis=gto.etbs(shells), verbose=0)
        gaussian = pyscf_edft.invert(mol.RHF().run().CCSD().run())
        own, radial = (
            pyscf_edft.DEC(ks).run(states=states).energies
            for ks in (gaussian, atoms.exact_ks(atom))
        )
        print(f"{atom}: {mol.nao} functions, density residual {gaussian.residual:.1e}")
        for column, values in own.items():
            largest = 1e3 * abs(values - radial[column]).max()
            print(f"  {column:8} differs by {largest:.2f} mH at most, over {len(states)} terms")


if __name__ == "__main__":
    main()
