"""The short cuts that use the zeros of many-electron matrices, against the dense forms."""

import numpy as np
import pytest
from pyscf import ao2mo
from scipy.linalg import block_diag

from pyscf_edft.core.linear_algebra import eigh_by_blocks
from pyscf_edft.engine.determinants import Determinants, count_fillings, fillings
from pyscf_edft.engine.slater_condon import matrix_of


@pytest.mark.parametrize("seed", range(3))
def test_a_shuffled_block_matrix(seed):
    rng = np.random.default_rng(seed)
    matrix = block_diag(*(rng.normal(size=(n, n)) for n in rng.integers(1, 40, 12)))
    order = rng.permutation(len(matrix))
    matrix = (matrix + matrix.T)[order][:, order]
    values, vectors = eigh_by_blocks(matrix)
    assert len(matrix) > 100 and values == pytest.approx(np.linalg.eigvalsh(matrix))
    assert vectors * values @ vectors.T == pytest.approx(matrix, abs=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_the_repulsion_among_any_determinants_follows_slater_and_condon(seed):
    rng, n = np.random.default_rng(seed), 6
    eri = ao2mo.restore(1, rng.normal(size=231), n)
    every = fillings((n,), (3 + seed,)).occupied
    some = Determinants(every[rng.permutation(len(every))[:60]])
    own = some.two_body(lambda pairs: eri[:, pairs[:, 0], :, pairs[:, 1]])
    assert own == pytest.approx(matrix_of(some, np.zeros((n, n)), eri, np.zeros(n)), abs=1e-12)


def test_counting_the_determinants_of_the_highest_spin():
    determinants = fillings((1, 3, 5), (1, 3, 2))
    for multiplicity in (1, 3, 5, 7):
        assert count_fillings((1, 3, 5), (1, 3, 2), multiplicity) == len(determinants)
        determinants = determinants.raised[0]
