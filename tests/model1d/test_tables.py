"""The three models against values from an independent program, as errors in mH."""

import numpy as np
import pytest

from tests.model1d.systems import paper_run

COLUMNS = ("eexx", "eexx+ec", "eexx+vc", "pt2", "pt2-nosingles")
TABLES = {  # the exact energy in Hartree, then the columns
    "flat-box": [
        [15.620335, -78.402, -92.229, 31.765, 17.938, 104.215],
        [28.856497, -145.178, -219.959, 75.156, 0.375, 17.038],
        [39.928253, -301.994, -11.577, -261.922, 28.496, 51.760],
        [54.490838, -153.890, -150.155, -3.650, 0.084, -40.717],
        [74.052133, -281.347, -32.675, -236.877, 11.794, 20.926],
        [77.927882, -18.990, -107.352, 61.155, -27.208, -38.435],
        [12.440062, -219.708, -104.527, -109.541, 5.641, -2.608],
        [37.703724, -132.890, -33.977, -92.818, 6.095, 8.062],
        [52.084828, -246.766, -143.954, -96.527, 6.286, 18.808],
        [72.608983, -136.278, -34.501, -91.809, 9.969, 20.891],
    ],
    "hooke": [
        [1, 1.389, 0.244, 1.350, 0.205],
        [1.9640111, 17.236, 4.565, 17.158, 4.487],
        [2, -16.654, -2.976, -18.274, -4.597],
        [2.9640111, 28.339, 19.403, 26.679, 17.743],
        [3, -26.597, -15.804, -28.397, -17.603],
    ],
    "ct-box": [[1.130729, 0.0035, 0.2073, -0.2016, 0.0023, 0.1200]],
}


@pytest.mark.parametrize("name", TABLES)
def test_table(name):
    dec, exact = paper_run(name)
    expected_exact, *expected = np.transpose(TABLES[name])
    assert exact == pytest.approx(expected_exact, abs=1e-6)
    for column, errors in zip(COLUMNS, expected, strict=False):
        assert 1e3 * (dec.energies[column] - exact) == pytest.approx(errors, abs=0.002)
