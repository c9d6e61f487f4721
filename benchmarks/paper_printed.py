"""The values printed in Z.-h. Yang, "Second-order perturbative correlation energy functional in
the ensemble density-functional theory". They are errors in mH, digit for digit as printed.
"""

DEC_COLUMNS = ("eexx", "eexx+ec", "eexx+vc", "pt2", "pt2-nosingles")

Table = dict[str, dict[str, str]]  # by state, then by column


def _table(columns: tuple[str, ...], text: str) -> Table:
    rows = (line.split() for line in text.strip().splitlines())
    return {" ".join(row[:2]): dict(zip(columns, row[2:], strict=True)) for row in rows}


HOOKE = _table(  # Table I
    (*DEC_COLUMNS, "tddft-aexx", "dspa"),
    """
    (1,2) S   1.389   2.240   1.350   2.201   2.401   1.041   1.400
    (2,2) S   17.24   4.565   17.16   4.487   5.001       -  -1.900
    (1,3) S  -16.65  -1.929  -18.27  -3.550  -3.554  -16.94   2.200
    (2,3) S   28.34   19.85   26.68   18.19   18.15       -  -1.800
    (1,4) S  -26.60  -15.78  -28.40  -17.58  -17.05  -26.55   1.600
    """,
)

CT_BOX = _table(  # Table II
    ("ks", *DEC_COLUMNS, "tddft-alda"),
    "(1,2) T  -53.38  -53.38  -53.18  -0.1011  0.1027  0.2205  -53.38",
)

HELIUM = _table(  # Table III
    (*DEC_COLUMNS, "tddft-alda"),
    """
    1s2s 3S   -4.996  -23.93  9.092  -9.841  9.318   -8.724
    1s2s 1S    11.25   2.476  25.34   16.56  23.16    10.61
    1s2p 3P  -0.9324  -22.22  12.91  -8.376  13.48   -16.41
    1s2p 1P    5.355  -21.59  19.20  -7.748  19.45   -3.247
    1s3s 3S   -1.075  -24.14  13.48  -9.581  14.65  -0.3482
    1s3s 1S    2.574  -17.12  17.13  -2.566  18.57    4.217
    1s3p 3P  -0.1077  -24.22  14.33  -9.776  15.21   -2.276
    1s3d 3D   0.3006  -24.97  15.02  -10.24  15.92   -1.036
    1s3d 1D   0.3715  -25.09  15.09  -10.37  15.95  -0.6598
    1s3p 1P    1.712  -23.70  16.15  -9.257  17.17  -0.0629
    1s4s 3S  -0.2530  -24.47  14.39  -9.822  15.50   0.2161
    1s4s 1S    1.140  -21.70  15.79  -7.049  17.20    2.354
    """,
)

BERYLLIUM = _table(  # Table III
    (*DEC_COLUMNS, "tddft-alda"),
    """
    2s2p 3P  -38.06  15.46  -38.76  14.76  17.59  -46.89
    2s2p 1P   4.067  52.91   3.368  52.22  52.11   6.473
    2s3s 3S  -4.407  42.58  -36.84  10.14  17.30  -13.64
    2s3s 1S   6.179  41.58  -26.26  9.145  11.86   1.836
    2p2 1D    10.77  17.78   9.374  16.38  17.55       -
    2s3p 3P  -4.778  45.19  -37.64  12.33  20.00  -13.32
    2p2 3P   -35.49  19.19  -36.88  17.79  20.51       -
    """,
)

# Table IV, in the order of BERYLLIUM
WEIGHT_DERIVATIVE = ("0.02396", "0.03065", "0.1580", "0.1310", "0.04902", "0.1510", "0.03527")

FLAT_BOX = _table(  # Table V; its first two columns are energies in Hartree
    ("exact (Ha)", "ks (Ha)", *DEC_COLUMNS),
    """
    (1,2) S  15.62  13.88  -78.40   28.41   31.76   138.6   104.2
    (2,2) S  28.86  27.76  -145.2  -220.0   75.16  0.3752   17.04
    (1,3) S  39.93  38.60  -302.0   13.59  -261.9   53.66   51.76
    (2,3) S  54.49  52.48  -153.9  -212.9  -3.650  -62.67  -40.72
    (1,4) S  74.05  73.12  -281.3  -32.25  -236.9   12.21   20.92
    (3,3) S  77.93  77.20  -18.99  -107.4   61.15  -27.21  -38.43
    (1,2) T  12.44  13.88  -219.7  -144.7  -109.5  -34.57  -2.608
    (1,3) T  37.70  38.60  -132.9  -42.36  -92.82  -2.292   8.062
    (2,3) T  52.08  52.48  -246.8  -123.0  -96.53   27.20   18.81
    (1,4) T  72.61  73.12  -136.3  -34.64  -91.81   9.829   20.89
    """,
)

# From the text and the captions
HELIUM_WITH_LDA = "-55.98"  # EEXX with the LDA's v_c, for 1s2s 3S
HOOKE_LAST_STEP = ("0.02", "0.02", "0.02", "0.05", "0.006")  # Fig. 1, from 9 to 10 orbitals
BERYLLIUM_BEYOND_P = "0.007"  # what l > 1 changes in 2s3s 1S
