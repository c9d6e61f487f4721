"""On Hartree-Fock the engine must give MP2 and the diagonal of CIS."""

import numpy as np
import pytest
from pyscf import gto, tdscf

import pyscf_edft  # noqa: F401

WATER = "O 0 0 0; H 0.1 0.76 0.59; H 0 -0.80 0.55"


@pytest.fixture(scope="module")
def mf():
    return gto.M(atom=WATER, basis="6-31g", verbose=0).RHF().run(conv_tol=1e-13)


@pytest.mark.parametrize("frozen", [None, 1, [0, 12]])
def test_ground_state_is_mp2(mf, frozen):
    dec = mf.DECPT2(frozen=frozen).run()
    assert dec.e2_ground == pytest.approx(mf.MP2(frozen=frozen).run().e_corr, abs=1e-9)
    assert dec.energies["eexx+vc"] == pytest.approx(dec.energies["eexx"], abs=1e-7)


@pytest.mark.parametrize("singlet", [True, False])
def test_eexx_is_the_cis_diagonal(mf, singlet):
    apply, _ = tdscf.TDA(mf).set(singlet=singlet).gen_vind()
    diagonal = np.sort(np.diag(apply(np.eye(5 * 8))))
    assert mf.DEC().run(nstates=6, singlet=singlet).e == pytest.approx(diagonal[:6], abs=1e-7)


def test_oscillator_strength_of_a_single_is_two_thirds_omega_dipole_squared(mf):
    dec = mf.DEC().run(nstates=1)
    homo, lumo = mf.mo_coeff[:, 4], mf.mo_coeff[:, 5]
    dipole = np.sqrt(2) * homo @ mf.mol.intor("int1e_r") @ lumo
    assert dec.oscillator_strength() == pytest.approx(2 / 3 * dec.e * (dipole @ dipole))
    assert not mf.DEC().run(singlet=False).oscillator_strength().any()
