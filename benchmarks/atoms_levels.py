"""Fine-structure splittings and Einstein coefficients by QDDEC's best setting, beside NIST's.

    python benchmarks/atoms_levels.py [ATOM ...]

The values are those of the NIST Atomic Spectra Database, from its copy in the Stout database of
Cloudy (https://github.com/GaryFerland/CloudySims). That lacks helium's, which are from memory.
"""

import sys

from pyscf.data.nist import HARTREE2WAVENUMBER

import atoms
from pyscf_edft.qddec import BEST, QDDEC

STATES = {
    "He": ["1s2p 1P", "1s2p 3P", "1s2s 3S"],
    "Li": ["2p 2P"],
    "Be": ["2s2p 1P", "2s2p 3P"],
    "B": ["3s 2S"],
    "C": ["2p2 1D", "2p2 1S"],
    "O": ["2p4 1D", "2p4 1S"],
    "F": ["2p4 3s 4P"],
    "Ne": ["2p5 3s 3P", "2p5 3s 1P"],
    "Na": ["3p 2P"],
    "Mg": ["3s3p 3P", "3s3p 1P", "3s4s 3S", "3s3d 1D", "3s3d 3D"],
    "Al": ["4s 2S"],
    "Si": ["3p2 1D", "3p2 1S"],
    "S": ["3p4 1D", "3p4 1S"],
    "Cl": ["3p4 4s 4P"],
    "Ar": ["3p5 4s 3P", "3p5 4s 1P"],
    "K": ["4p 2P"],
    "Ca": ["4s4p 3P", "4s4p 1P"],
    "Ca+": ["3d 2D", "4p 2P"],
}
# The lowest level of a term, and the heights of others above it in 1/cm.
SPLITTINGS = {
    "B": ("2p 2P1/2", {"2p 2P3/2": 15.29}),
    "C": ("2p2 3P0", {"2p2 3P1": 16.42, "2p2 3P2": 43.41}),
    "O": ("2p4 3P2", {"2p4 3P1": 158.27, "2p4 3P0": 226.98}),
    "F": ("2p5 2P3/2", {"2p5 2P1/2": 404.14}),
    "Ne": ("2p5 3s 3P2", {"2p5 3s 3P1": 417.45, "2p5 3s 3P0": 776.80, "2p5 3s 1P1": 1846.88}),
    "Na": ("3p 2P1/2", {"3p 2P3/2": 17.20}),
    "Mg": ("3s3p 3P0", {"3s3p 3P1": 20.06, "3s3p 3P2": 60.77}),
    "Al": ("3p 2P1/2", {"3p 2P3/2": 112.06}),
    "Si": ("3p2 3P0", {"3p2 3P1": 77.11, "3p2 3P2": 223.16}),
    "S": ("3p4 3P2", {"3p4 3P1": 396.06, "3p4 3P0": 573.64}),
    "Cl": ("3p5 2P3/2", {"3p5 2P1/2": 882.35}),
    "Ar": ("3p5 4s 3P2", {"3p5 4s 3P1": 606.84, "3p5 4s 3P0": 1409.91, "3p5 4s 1P1": 2256.07}),
    "K": ("4p 2P1/2", {"4p 2P3/2": 57.71}),
    "Ca": ("4s4p 3P0", {"4s4p 3P1": 52.16, "4s4p 3P2": 158.04}),
    "Ca+": ("4p 2P1/2", {"4p 2P3/2": 222.89}),
}
# The upper level, the lower level, and A in 1/s.
RATES = {
    "He": [("1s2p 1P1", "1s2 1S0", 1.799e9), ("1s2p 3P2", "1s2s 3S1", 1.022e7)],
    "Li": [("2p 2P3/2", "2s 2S1/2", 3.689e7)],
    "Be": [("2s2p 1P1", "2s2 1S0", 5.52e8)],
    "B": [("3s 2S1/2", "2p 2P3/2", 1.68e8)],
    "Ne": [("2p5 3s 1P1", "2p6 1S0", 6.11e8), ("2p5 3s 3P1", "2p6 1S0", 4.76e7)],
    "Na": [("3p 2P3/2", "3s 2S1/2", 6.16e7)],
    "Mg": [
        ("3s3p 1P1", "3s2 1S0", 4.91e8),
        ("3s3p 3P1", "3s2 1S0", 2.54e2),
        ("3s4s 3S1", "3s3p 3P2", 5.61e7),
        ("3s3d 1D2", "3s3p 1P1", 1.27e7),
        ("3s3d 3D3", "3s3p 3P2", 1.61e8),
    ],
    "Al": [("4s 2S1/2", "3p 2P3/2", 9.85e7)],
    "Ar": [("3p5 4s 1P1", "3p6 1S0", 5.10e8), ("3p5 4s 3P1", "3p6 1S0", 1.19e8)],
    "K": [("4p 2P3/2", "4s 2S1/2", 3.80e7)],
    "Ca": [("4s4p 1P1", "4s2 1S0", 2.18e8), ("4s4p 3P1", "4s2 1S0", 2.60e3)],
    "Ca+": [("4p 2P3/2", "4s 2S1/2", 1.47e8)],
}


def compare(name: str) -> None:
    run = QDDEC(atoms.exact_ks(name), **BEST).run(states=STATES[name], verbose=0)
    levels = {each.label: each.energy * HARTREE2WAVENUMBER for each in atoms.levels(run)}
    lowest, heights = SPLITTINGS.get(name, ("", {}))
    for label, measured in heights.items():
        show(name, f"{label} - {lowest}", levels[label] - levels[lowest], measured, "1/cm")
    lines = {(each.upper, each.lower): each for each in atoms.lines(run)}
    for upper, lower, measured in RATES.get(name, []):
        line = lines[upper, lower]
        remark = f"1/s; velocity gauge {line.a_velocity / measured - 1:+.0%}"
        show(name, f"{upper} -> {lower}", line.a, measured, remark)


def show(name: str, what: str, ours: float, measured: float, remark: str) -> None:
    error = ours / measured - 1
    print(f"{name:3}{what:26}{ours:11.4g}{measured:11.4g}{error:+8.1%}  {remark}", flush=True)


if __name__ == "__main__":
    print(f"{'':29}{'ours':>11}{'NIST':>11}{'error':>8}")
    for each in sys.argv[1:] or STATES:
        compare(each)
