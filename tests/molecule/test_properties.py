"""Densities, dipoles and natural transition orbitals."""

import pickle

import numpy as np
import pytest
from pyscf import fci, scf

import atoms
import model1d
from pyscf_edft import DEC, QDDEC, InputError
from tests.molecule.systems import molecule, run, solved

METHODS = ["DEC", "DECPT2", "QDDEC", "EKS", "EKSPT2"]


def test_two_orbitals_give_what_tda_gives():
    mf = solved("hydrogen", basis="sto-3g")
    tda, dec = mf.TDA().run(nstates=1), mf.DEC().run(nstates=1)
    assert abs(dec.transition_dipole()) == pytest.approx(abs(tda.transition_dipole()), abs=1e-9)
    for own, theirs in zip(dec.get_nto(1), tda.get_nto(1), strict=True):
        assert abs(own) == pytest.approx(abs(theirs), abs=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_is_consistent_with_itself(method):
    mf = solved("ammonia", basis="sto-3g")
    found, overlap = getattr(mf, method)().run(nstates=3, singlet=None), mf.get_ovlp()
    partners = found.degeneracy // found.multiplicity
    strengths = 2 / 3 * found.e * np.sum(found.transition_dipole() ** 2, axis=1) * partners
    assert strengths.max() > 0 and strengths == pytest.approx(found.oscillator_strength(), abs=1e-9)
    for state in (1, 2, 3):
        assert np.vdot(found.make_rdm1(state), overlap) == pytest.approx(10)
        assert found.dip_moment(state)[:2] == pytest.approx([0, 0], abs=1e-6)
        weights, orbitals = found.get_nto(state)
        assert weights.sum() == pytest.approx(1) and weights[0] > 0.8
        assert orbitals.T @ overlap @ orbitals == pytest.approx(np.eye(8), abs=1e-9)
        change = overlap @ (found.make_rdm1(state) - found.make_rdm1(0)) @ overlap
        assert (
            orbitals[:, 0] @ change @ orbitals[:, 0]
            < -0.8
            < 0.4
            < orbitals[:, 5] @ change @ orbitals[:, 5]
        )
    copy = pickle.loads(pickle.dumps(found))
    assert copy.make_rdm1(2) == pytest.approx(found.make_rdm1(2), abs=1e-5)
    with pytest.raises(InputError, match="no state 4"):
        found.make_rdm1(4)


def test_a_full_model_space_gives_the_density_of_full_ci():
    mf = run(molecule("He 0 0 0; H 0 0 0.8", "sto-3g", charge=1))
    labels = [
        "1Sigma+ (ground)",
        "1Sigma+ (1sigma -> 2sigma)",
        "1Sigma+ (1sigma, 1sigma -> 2sigma, 2sigma)",
    ]
    dec, solver = mf.QDDEC().run(states=labels[1:], spaces=[labels]), fci.FCI(mf, singlet=True)
    for state, vector in enumerate(solver.kernel(nroots=3)[1]):
        exact = mf.mo_coeff @ solver.make_rdm1(vector, 2, 2) @ mf.mo_coeff.T
        assert dec.make_rdm1(state) == pytest.approx(exact, abs=1e-7)
    assert dec.get_nto(2)[0] == pytest.approx([1])


def test_a_relaxed_dipole_is_the_derivative_by_a_field():
    def in_field(strength):
        mol = molecule("water")
        hcore = scf.hf.get_hcore(mol) + strength * mol.intor("int1e_r")[2]
        return mol.RHF().set(get_hcore=lambda *_: hcore).run().EKS(xi=0.3).run(nstates=1)

    eks = in_field(0)
    nuclei = eks.mol.atom_charges() @ eks.mol.atom_coords()[:, 2]
    slope = (in_field(1e-3).e_tot[0] - in_field(-1e-3).e_tot[0]) / 2e-3
    assert eks.dip_moment(1, "AU")[2] == pytest.approx(nuclei - slope, abs=5e-4)


def test_an_atoms_density_is_that_of_its_orbitals():
    helium = atoms.exact_ks("He").truncate(lmax=1)
    dec = DEC(helium).run(states=["1s2p 1P"])
    shells = [helium.shell_index(1, 0), helium.shell_index(2, 1)]
    assert dec.density(1) == pytest.approx(
        np.sum(helium.radial[:, shells] ** 2, axis=1) / helium.weights
    )
    assert dec.density(0) == pytest.approx(helium.density)
    with pytest.raises(InputError, match=r"density\(state\)"):
        dec.make_rdm1(1)


def test_mixing_brings_a_1d_density_near_the_exact_one():
    system = model1d.hooke(201)
    ks, exact = (
        model1d.exact_ks(system, norb=10),
        model1d.solve(system, 2, singlet=True).densities[1, 1:-1],
    )
    plain, mixed = (
        abs(m(ks).run(states=["(2,2) S"]).density(1) - exact) @ ks.weights for m in (DEC, QDDEC)
    )
    assert mixed < plain / 5
