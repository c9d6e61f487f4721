"""The exact eigenvalues of H_KS + λ(V_ee - V_Hx), from PySCF's FCI, expanded in λ."""

import numpy as np
import pytest
from pyscf import fci

from pyscf_edft import DECPT2
from tests.engine import oracle
from tests.engine.systems import RandomSystem


def spectrum(system, coupling):
    n, electrons = len(system.hx), int(system.shell_electrons.sum())
    one_body = np.diag(system.shell_energies[system.shell_of]) - coupling * system.hx
    spins = electrons - electrons // 2, electrons // 2
    matrix = fci.direct_spin1.pspace(one_body, coupling * system.integrals, n, spins, np=10**4)[1]
    return np.linalg.eigvalsh(matrix)


@pytest.mark.parametrize(
    ("seed", "electrons", "sizes"),
    [
        (11, [2, 0, 0, 0], None),
        (12, [2, 2, 0, 0, 0], None),
        (13, [2, 1, 0, 0, 0], None),
        (14, [2, 2, 0, 0], [1, 1, 2, 1]),
    ],
)
def test_first_and_second_coefficients(seed, electrons, sizes):
    system = RandomSystem(seed, electrons, sizes)
    dec = DECPT2(system).run(nstates=15 if seed == 11 else 24, singlet=None)
    ks, eexx, with_ec = (dec.energies[name] for name in ("ks", "eexx", "eexx+ec"))
    assert any("," in label for label in dec.labels), "doubles are among the states"

    unperturbed, first = spectrum(system, 0)[0], oracle.energies(system, dec.ground)[0]
    couplings, exact = 0.002 * np.arange(-3, 4), []
    for coupling in couplings:
        levels = spectrum(system, coupling)
        # The levels of a configuration cross at λ = 0, so follow each by its first order.
        predicted = unperturbed + np.append(0, ks) + coupling * (first + np.append(0, eexx - ks))
        followed = levels[abs(levels - predicted[:, None]).argmin(axis=1)]
        exact.append(followed[1:] - followed[0])
    coefficients = np.polynomial.polynomial.polyfit(couplings, exact, 6)
    assert coefficients[0] == pytest.approx(ks, abs=1e-12)
    assert coefficients[1] == pytest.approx(eexx - ks, abs=1e-9)
    assert coefficients[2] == pytest.approx(with_ec - eexx, abs=1e-7)


def test_second_order_splits_what_first_order_leaves_degenerate():
    """A contact interaction on a ring, whose shells come without their symmetry."""
    angles = 2 * np.pi * np.arange(5) / 5
    waves = [np.cos(0 * angles), *(f(k * angles + k) for k in (1, 2) for f in (np.cos, np.sin))]
    orbitals = np.array(waves) / np.linalg.norm(waves, axis=1)[:, None]
    system = RandomSystem(0, [2, 4, 0], sizes=[1, 2, 2], energies=[0, 1, 2.7])
    system.integrals, system.hx = np.einsum("px,rx,qx,sx->prqs", *[orbitals] * 4), 0 * system.hx
    dec = DECPT2(system).run(states=[f"1A #{n} (2a, 2a -> 3a, 3a)" for n in range(1, 11)])
    eexx, e2 = dec.energies["eexx"], dec.energies["eexx+ec"] - dec.energies["eexx"]
    ks, coupling = dec.energies["ks"], 1e-3
    levels = spectrum(system, coupling) - spectrum(system, coupling)[0]
    predicted = ks + coupling * (eexx - ks) + coupling**2 * e2
    assert abs(levels - predicted[:, None]).min(axis=1).max() < 2e-3 * coupling**2
