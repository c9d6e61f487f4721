"""Measured term energies in Hartree. They fill the `reference` column and enter no calculation.

Each is the (2J + 1)-weighted mean of a term's levels in the NIST Atomic Spectra Database
(National Institute of Standards and Technology, https://physics.nist.gov/asd).
K, Ca and the cations from Be+ on are from its copy in the Stout database of Cloudy
(https://github.com/GaryFerland/CloudySims, data/stout), with which the other atoms agree.
"""

from pyscf.data.nist import HARTREE2WAVENUMBER

CREDIT = "NIST Atomic Spectra Database, levels weighted by 2J + 1"

# The terms whose value in the database is not a measurement, with what it is.
NOT_MEASURED = {
    "B": {
        "2s2p2 4P": "The value for 2s2p2 4P was not measured, but extrapolated from other ions: no "
        "line joins it to the doublets. A calculation puts it about 1.4 mH higher "
        "(arXiv:1310.2394)."
    }
}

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


# The same for more atoms, as levels in 1/cm: the ground term's mean, then each excited term's.
_LEVELS = {
    "B": (10.2, {"2s2p2 4P": 28650.0, "3s 2S": 40039.7, "2s2p2 2D": 47857.0, "3p 2P": 48613.0}),
    "C": (29.6, {
        "2p2 1D": 10192.7, "2p2 1S": 21648.0, "2s2p3 5S": 33735.2, "2p3s 3P": 60373.0,
        "2p3s 1P": 61981.8, "2s2p3 3D": 64088.9,
    }),
    "N": (0.0, {"2p3 2D": 19228.0, "2p3 2P": 28839.2, "2p2 3s 4P": 83335.6, "2p2 3s 2P": 86192.8}),
    "O": (78.0, {
        "2p4 1D": 15867.9, "2p4 1S": 33792.6, "2p3 3s 5S": 73768.2, "2p3 3s 3S": 76795.0,
        "2p3 3p 5P": 86629.1,
    }),
    "F": (134.7, {"2p4 3s 4P": 102569.7, "2p4 3s 2P": 104839.5}),
    "Ne": (0.0, {"2p5 3s 3P": 134267.3, "2p5 3s 1P": 135888.7, "2p5 3p 3S": 148257.8}),
    "Na": (0.0, {"3p 2P": 16967.6, "4s 2S": 25740.0, "3d 2D": 29172.9, "4p 2P": 30270.7}),
    "Al": (74.7, {
        "4s 2S": 25347.8, "3s3p2 4P": 29097.1, "3d 2D": 32436.3, "4p 2P": 32960.4, "5s 2S": 37689.4,
    }),
    "Si": (149.7, {
        "3p2 1D": 6298.9, "3p2 1S": 15394.4, "3s3p3 5S": 33326.1, "3p4s 3P": 39859.9,
        "3p4s 1P": 40991.9,
    }),
    "P": (0.0, {"3p3 2D": 11370.4, "3p3 2P": 18739.6, "3p2 4s 4P": 56189.9, "3p2 4s 2P": 58075.1}),
    "S": (195.8, {
        "3p4 1D": 9238.6, "3p4 1S": 22180.0, "3p3 4s 5S": 52623.6, "3p3 4s 3S": 55330.8,
        "3p3 4p 5P": 63463.3,
    }),
    "Cl": (294.1, {"3p4 4s 4P": 72279.9, "3p4 4s 2P": 74439.1}),
    "Ar": (0.0, {"3p5 4s 3P": 93502.7, "3p5 4s 1P": 95399.8, "3p5 4p 3S": 104102.1}),
    "Be+": (0.0, {"2p 2P": 31933.1, "3s 2S": 88231.9, "3p 2P": 96496.6, "3d 2D": 98054.9}),
    "C+": (42.3, {
        "2s2p2 4P": 43035.8, "2s2p2 2D": 74931.1, "2s2p2 2S": 96493.7, "2s2p2 2P": 110651.8,
        "3s 2S": 116537.6,
    }),
    "N+": (88.9, {"2p2 1D": 15316.2, "2p2 1S": 32688.8, "2s2p3 5S": 46784.6, "2s2p3 3D": 92244.5}),
    "O+": (0.0, {"2p3 2D": 26818.6, "2p3 2P": 40468.7, "2s2p4 4P": 119932.6, "2s2p4 2D": 165991.7}),
    "F+": (168.1, {
        "2p4 1D": 20873.4, "2p4 1S": 44918.1, "2s2p5 3P": 164954.3, "2p3 3s 5S": 176493.9,
    }),
    "Ne+": (260.1, {
        "2s2p6 2S": 217047.6, "2p4 3s 4P": 219439.4, "2p4 3s 2P": 224291.1, "2p4 3p 4P": 246334.2,
    }),
    "Na+": (0.0, {
        "2p5 3s 3P": 265330.2, "2p5 3s 1P": 268763.0, "2p5 3p 3S": 293220.3, "2p5 3p 3D": 297561.1,
    }),
    "Mg+": (0.0, {"3p 2P": 35730.4, "4s 2S": 69804.9, "3d 2D": 71490.5, "4p 2P": 80639.8}),
    "Al+": (0.0, {"3s3p 3P": 37516.0, "3s3p 1P": 59852.0, "3p2 1D": 85481.4, "3s4s 3S": 91274.5}),
    "Si+": (191.5, {
        "3s3p2 4P": 43002.2, "3s3p2 2D": 55318.8, "4s 2S": 65500.5, "3s3p2 2S": 76665.4,
    }),
    "P+": (315.6, {"3p2 1D": 8882.3, "3p2 1S": 21575.6, "3s3p3 5S": 45697.0, "3s3p3 3D": 65284.4}),
    "S+": (0.0, {"3p3 2D": 14872.0, "3p3 2P": 24556.0, "3s3p4 4P": 79610.4, "3s3p4 2D": 97907.6}),
    "Cl+": (342.7, {
        "3p4 1D": 11653.6, "3p4 1S": 27878.0, "3s3p5 3P": 93685.7, "3p3 4s 5S": 107879.7,
    }),
    "Ar+": (477.2, {
        "3s3p6 2S": 108721.5, "3p4 3d 4D": 132475.2, "3p4 4s 4P": 134749.8, "3p4 4s 2P": 138581.9,
    }),
    "K": (0.0, {"4p 2P": 13023.7, "5s 2S": 21026.6, "3d 2D": 21535.6, "5p 2P": 24713.9}),
    "Ca": (0.0, {
        "4s4p 3P": 15263.1, "3d4s 3D": 20356.6, "3d4s 1D": 21849.6, "4s4p 1P": 23652.3,
        "4s5s 3S": 31539.5,
    }),
    "Ca+": (0.0, {"3d 2D": 13686.6, "4p 2P": 25340.1, "5s 2S": 52166.9, "4d 2D": 56850.8}),
}  # fmt: skip
TERMS |= {
    atom: {
        label: round((level - ground) / HARTREE2WAVENUMBER, 6) for label, level in levels.items()
    }
    for atom, (ground, levels) in _LEVELS.items()
}
