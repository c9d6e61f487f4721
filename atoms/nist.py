"""Measured term energies in Hartree. They fill the `reference` column and enter no calculation.

Each is the (2J + 1)-weighted mean of a term's levels in the NIST Atomic Spectra Database
(National Institute of Standards and Technology, https://physics.nist.gov/asd).
"""

CREDIT = "NIST Atomic Spectra Database, levels weighted by 2J + 1"

TERMS = {
    "He": {
        "1s2s 3S": 0.728357, "1s2s 1S": 0.757616, "1s2p 3P": 0.770417, "1s2p 1P": 0.779748,
        "1s3s 3S": 0.834888, "1s3s 1S": 0.842306, "1s3p 3P": 0.845495, "1s3d 3D": 0.847941,
        "1s3d 1D": 0.847957, "1s3p 1P": 0.848432, "1s4s 3S": 0.867062, "1s4s 1S": 0.869988,
    },
    "Li+": {"1s2s 3S": 2.168975, "1s2s 1S": 2.238867, "1s2p 3P": 2.252028, "1s2p 1P": 2.286408},
    "Li": {
        "2p 2P": 0.067907, "3s 2S": 0.123960, "3p 2P": 0.140906, "3d 2D": 0.142536,
        "4s 2S": 0.159527,
    },
    "Be": {
        "2s2p 3P": 0.100149, "2s2p 1P": 0.193942, "2s3s 3S": 0.237298, "2s3s 1S": 0.249128,
        "2p2 1D": 0.259175, "2s3p 3P": 0.268403, "2p2 3P": 0.271995,
    },
    "B+": {
        "2s2p 3P": 0.170179, "2s2p 1P": 0.334419, "2p2 3P": 0.450742, "2p2 1D": 0.466399,
        "2p2 1S": 0.581667,
    },
    "Mg": {
        "3s3p 3P": 0.099742, "3s3p 1P": 0.159705, "3s4s 3S": 0.187709, "3s4s 1S": 0.198216,
        "3s3d 1D": 0.211428,
    },
}  # fmt: skip
