"""Ensembles at finite weight, against state-averaged CASSCF and finite differences."""

import numpy as np
import pytest
from pyscf import fci, mcscf

from pyscf_edft import InputError
from tests.molecule.systems import molecule, run, solved

STATES = ["3B1 (1b1 -> 4a1)", "1B1 (1b1 -> 4a1)"]


@pytest.mark.parametrize("w", [0.05, 0.25])
def test_hartree_fock_is_state_averaged_casscf(w):
    """Three electrons in NH2's two frontier orbitals have just these two states."""
    mf = run(molecule("N 0 0 0; H 0 0.80 0.63; H 0 -0.80 0.63", spin=1, symmetry=True))
    solvers = [fci.direct_spin1_symm.FCI(mf.mol).set(wfnsym=each) for each in ("B1", "A1")]
    cas = mcscf.state_average_mix(mcscf.CASSCF(mf, 2, 3), solvers, [1 - 2 * w, 2 * w])
    cas.run(conv_tol=1e-12)
    eks = mf.EKS(weights=w).run(states=["2A1 (3a1 -> 1b1)"])
    assert eks.e_ensemble == pytest.approx(cas.e_tot, abs=1e-8)
    assert [eks.result.e_ground, *eks.e_tot] == pytest.approx(cas.e_states, abs=2e-6)


@pytest.mark.parametrize(
    ("name", "states"), [("water", STATES), ("nitrogen", ["3Pi_g (3sigma_g -> 1pi_g)"])]
)
def test_the_weight_derivatives_are_finite_differences(name, states):
    here, up, down = (
        solved(name, "pbe0").EKS(weights=w).run(states=states) for w in (0.1, 0.101, 0.099)
    )
    assert here.converged
    assert (up.e_ensemble - down.e_ensemble) / 0.002 == pytest.approx(
        here.degeneracy @ here.e, abs=1e-5
    )
    assert (up.e - down.e) / 0.002 == pytest.approx(here.weight_slopes.sum(axis=1), rel=2e-3)


def test_the_lowest_states_and_their_densities():
    mf = solved("water", "pbe0")
    eks = mf.EKS(weights=[0.5, 0.15, 0.05]).run(singlet=None)
    assert eks.labels == STATES and not eks.warnings
    assert (
        np.vdot(eks.make_rdm1(2), mf.get_ovlp()) == pytest.approx(10)
        and eks.oscillator_strength()[1] > 0
    )
    assert "no GOK" in mf.EKS(weights=[0.5, 0.2, 0.1]).run(states=STATES[::-1]).warnings[0]


@pytest.mark.parametrize(
    ("weights", "message"), [(0, "above zero"), (0.3, "must lie in"), ([0.5, 0.5], "give 3")]
)
def test_bad_weights(weights, message):
    with pytest.raises(InputError, match=message):
        solved("water").EKS(weights=weights).run(states=STATES)
