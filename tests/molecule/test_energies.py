"""Energies against PySCF's own methods, and against an independent KLI program's figures."""

import numpy as np
import pytest
from pyscf import dft, lib, sgx, solvent
from pyscf.data import nist

import pyscf_edft
from pyscf_edft.molecule import exchange
from pyscf_edft.molecule.reference import MeanFieldReference
from tests.molecule.systems import assert_same, molecule, run, solved, terms


@pytest.mark.parametrize("name", ["water", "ammonia", "nitrogen", "Ne"])
@pytest.mark.parametrize("frozen", [None, 2])
def test_the_ground_state_of_hartree_fock_gets_mp2(name, frozen):
    mf = solved(name)
    dec = mf.DECPT2(frozen=frozen).run(nstates=1)
    assert dec.e2_ground == pytest.approx(mf.MP2(frozen=frozen).run().e_corr, abs=1e-9)
    np.testing.assert_array_equal(dec.energies["eexx+vc"], dec.energies["eexx"])


def test_hartree_fock_gives_the_cis_diagonal():
    mf = solved("water")
    cis = np.einsum("iaia->ia", mf.TDA().get_ab()[0])
    np.testing.assert_allclose(mf.DEC().run(nstates=6).e, np.sort(cis.ravel())[:6], atol=1e-8)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("water", {"1B1": 7.34, "3B1": 7.03, "1A2": 8.73, "1A1": 9.78}),
        ("formaldehyde", {"1A2": 3.90, "3A2": 3.21, "1B2": 7.10}),
    ],
)
def test_pbe0_agrees_with_an_independent_program(name, expected):
    dec = run(molecule(name, "aug-cc-pvdz"), "pbe0", conv_tol=1e-8).DEC()
    dec.run(nstates=6, singlet=None)
    lowest = {term: dec.e[terms(dec).index(term)] * nist.HARTREE2EV for term in expected}
    assert lowest == pytest.approx(expected, abs=0.02)


def test_degenerate_terms():
    nitrogen = solved("nitrogen", "pbe0").DEC().run(nstates=8, singlet=None)
    sizes = dict(zip(terms(nitrogen), nitrogen.degeneracy, strict=True))
    assert sizes == {
        "3Sigma_u+": 3, "3Delta_u": 6, "3Sigma_u-": 3, "3Pi_g": 6, "3Pi_u": 6,
        "1Sigma_u-": 1, "1Delta_u": 2, "1Pi_g": 2,
    }  # fmt: skip
    assert "1E (3a1 -> 2e)" in solved("ammonia", "pbe").DEC().run().labels
    benzene = solved("benzene", basis="sto-3g").DEC().run(nstates=8)
    assert [label for label in benzene.labels if label.endswith("(1e1g -> 1e2u)")] == [
        f"{term} (1e1g -> 1e2u)" for term in ("1B2u", "1B1u", "1E1u")
    ]


def test_benzene_multiplets_are_those_of_cis_in_the_frontier_shells():
    mf = solved("benzene", basis="sto-3g")
    dec = mf.DEC().run(states=[f"1{term} (1e1g -> 1e2u)" for term in ("B2u", "B1u", "E1u")])
    block = mf.TDA().get_ab()[0][-2:, :2, -2:, :2].reshape(4, 4)
    np.testing.assert_allclose(np.repeat(dec.e, [1, 1, 2]), np.linalg.eigvalsh(block), atol=1e-8)


def plain_kli(mf, full, long_range, omega):
    """KLI orbital by orbital, from the textbook's equations, on a fine unreduced grid."""
    mol, n = mf.mol, mf.mol.nelectron // 2
    grids, occupied = dft.Grids(mol).set(level=2).build(), mf.mo_coeff[:, :n]
    orbitals = mol.eval_gto("GTOval", grids.coords) @ mf.mo_coeff
    with mol.with_range_coulomb(omega):
        kernel = long_range * mol.intor("int1e_grids", grids=grids.coords)
    kernel += full * mol.intor("int1e_grids", grids=grids.coords)
    phi, pair_fields = orbitals[:, :n], occupied.T @ kernel @ occupied
    fields = -np.einsum("gi,gj,gij->gi", phi, phi, pair_fields)
    density = np.sum(phi**2, axis=1) + 1e-300
    slater, weighted = fields.sum(axis=1) / density, phi.T**2 * grids.weights
    coupling, shares = weighted @ (phi**2 / density[:, None]), phi**2 / density[:, None]
    right = weighted @ slater - grids.weights @ fields
    constants = np.linalg.solve((np.eye(n) - coupling)[:-1, :-1], right[:-1])
    return (slater + shares[:, :-1] @ constants) * grids.weights @ orbitals**2


@pytest.mark.parametrize(
    ("xc", "short", "long", "omega"),  # the nonlocal shares, from the functionals' definitions
    [
        ("lda", 0, 0, 0),
        ("tpss", 0, 0, 0),
        ("b3lyp", 0.2, 0.2, 0),
        ("camb3lyp", 0.19, 0.65, 0.33),
        ("hse06", 0.25, 0, 0.11),
        ("lrc_wpbe", 0, 1, 0.3),
    ],
)
def test_potentials_of_each_kind_of_functional(xc, short, long, omega):
    mf = solved("water", xc)
    reference, density = MeanFieldReference(mf), mf.make_rdm1()
    coulomb, whole = mf.get_jk(dm=density)
    nonlocal_part = short * whole + (long - short) * mf.get_k(dm=density, omega=omega)

    def diagonal(matrix):
        return np.diag(mf.mo_coeff.T @ matrix @ mf.mo_coeff)

    expected = diagonal(coulomb - nonlocal_part / 2) + plain_kli(mf, 1 - short, short - long, omega)
    np.testing.assert_allclose(reference.hx_matrix.diagonal(), expected, atol=2e-4)
    total = reference.hx_matrix + reference.c_matrix
    np.testing.assert_allclose(total.diagonal(), diagonal(mf.get_veff()), atol=1e-5)


@pytest.mark.parametrize("name", ["water", "nitrogen", "Ne", "F 0 0 0; H 0 0 0.92"])
def test_the_homo_condition_holds_for_degenerate_shells_too(name):
    reference = MeanFieldReference(solved(name, "pbe0"))
    homo = reference.orbitals(reference.full_shells[-1:])
    np.testing.assert_allclose(
        reference.v_hx(homo, homo), reference.mean_field(homo, homo), atol=3e-5
    )


def test_two_electrons_have_half_the_hartree_potential():
    mf = solved("hydrogen", "pbe")
    reference = MeanFieldReference(mf)
    hartree = reference.mo_coeff.T @ mf.get_j() @ reference.mo_coeff
    np.testing.assert_allclose(reference.hx_matrix, hartree / 2, atol=1e-12)


def test_a_distant_atom_changes_nothing():
    alone = solved("Be", "pbe").DEC().run(states=["2s2p 1P"])
    pair = solved("Be 0 0 0; He 0 0 50", "pbe").DEC().run(states=["1Pi (3sigma -> 1pi)"])
    assert pair.e == pytest.approx(alone.e, abs=2e-5)


@pytest.mark.parametrize("xc", ["pbe0", "camb3lyp"])
def test_fitted_and_finer_exchange_potentials_agree(xc, monkeypatch):
    mf = solved("ammonia", xc)
    plain = mf.DEC().run(nstates=5)
    assert_same(plain, pyscf_edft.DEC(MeanFieldReference(mf, grid_level=3)).run(nstates=5), 1e-4)
    monkeypatch.setattr(exchange, "FIT_ABOVE", 0)
    fitted = mf.DEC().run(nstates=5)
    assert_same(plain, fitted, 1.5e-4)
    assert abs(fitted.e - plain.e).max() > 0


def test_a_solvent_is_no_part_of_the_correlation_potential():
    mf = solvent.PCM(molecule("water").RKS(xc="pbe"))
    mf.grids.level, mf.with_solvent.lebedev_order = 1, 17
    reference = MeanFieldReference(mf.run())
    hxc = reference.mo_coeff.T @ np.asarray(mf.undo_solvent().get_veff()) @ reference.mo_coeff
    total = reference.hx_matrix + reference.c_matrix
    np.testing.assert_allclose(total.diagonal(), hxc.diagonal(), atol=1e-4)


@pytest.mark.parametrize(
    "variant", [lambda mf: mf.newton(), lambda mf: mf.density_fit(only_dfj=True), sgx.sgx_fit]
)
def test_other_solvers_give_the_same_energies(variant):
    plain = solved("water", "pbe0")
    assert_same(plain.DEC().run(), variant(plain.copy()).run(conv_tol=1e-9).DEC().run(), 1e-4)


def test_oscillator_strengths_are_those_of_the_kohn_sham_states():
    mf = solved("water", "pbe0")
    dec = mf.DEC().run(states=["1B1 (1b1 -> 4a1)", "1A2 (1b1 -> 2b2)", "3B1 (1b1 -> 4a1)"])
    dipole = lib.einsum("xmn,m,n->x", mf.mol.intor("int1e_r"), *mf.mo_coeff[:, 4:6].T)
    expected = [4 / 3 * dec.e[0] * dipole @ dipole, 0, 0]
    np.testing.assert_allclose(dec.oscillator_strength(), expected, atol=1e-8)
