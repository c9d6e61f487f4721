"""Kinds of mean field that trip other post-SCF codes."""

import io

import numpy as np
import pytest
from pyscf import dft, gto, scf
from pyscf.pbc import gto as pbc_gto
from pyscf.pbc import scf as pbc_scf

import pyscf_edft
from pyscf_edft import InputError
from tests.molecule.systems import assert_same, hubbard, molecule, ring_hopping, run, solved


def logged(mf, verbose):
    """A copy that writes to a string."""
    return mf.copy().set(verbose=verbose, stdout=io.StringIO())


def test_neon_has_all_its_terms():
    dec = solved("Ne", None, "cc-pvdz", symmetry=True).DEC().run(nstates=5)
    sizes = dict(zip(dec.labels, dec.degeneracy, strict=True))
    assert sizes.items() >= {"2p5 3p 1S": 1, "2p5 3p 1P": 3, "2p5 3p 1D": 5}.items()


@pytest.mark.parametrize(("atoms", "xc"), [("C", "lda"), ("C", None), ("O 0 0 0; O 0 0 1.2", None)])
def test_a_partly_filled_shell_is_refused(atoms, xc):
    with pytest.raises(InputError, match="partly filled"):
        run(molecule(atoms), xc, max_cycle=10).DEC().run()


def test_fractional_occupations_are_refused():
    with pytest.raises(InputError, match="partly filled"):
        scf.addons.frac_occ(scf.RHF(molecule("C"))).run().DEC().run()


def test_fewer_orbitals_than_basis_functions():
    mf = run(molecule("He", gto.etbs([(0, 30, 0.01, 1.4)])), conv_tol=1e-9)
    dec = mf.DECPT2().run(nstates=2)
    assert dec.labels == ["1s2s 1S", "1s3s 1S"]
    assert dec.e2_ground == pytest.approx(mf.MP2().run().e_corr, abs=1e-7)


@pytest.mark.parametrize("kind", [scf.UHF, scf.GHF, dft.UKS, dft.GKS])
def test_other_kinds_of_scf_are_refused_at_construction(kind):
    with pytest.raises(InputError, match=r"run scf.RHF\(mol\) or dft.RKS\(mol\)"):
        kind(molecule("water")).DEC()


def test_open_shells_and_cells_are_refused_at_construction():
    with pytest.raises(InputError, match="open shell; run scf.ROHF"):
        scf.hf.RHF(molecule("Li", spin=1)).DECPT2()
    cell = pbc_gto.M(atom="He", a=4 * np.eye(3), basis="6-31g", verbose=0)
    for mf in (pbc_scf.RHF(cell), pbc_scf.KRHF(cell)):
        with pytest.raises(InputError, match="periodic"):
            pyscf_edft.DEC(mf)
    with pytest.raises(InputError, match="invert"):
        pyscf_edft.DEC(solved("water").CCSD())


def test_a_symmetry_adapted_rks_has_both_methods():
    adapted, plain = solved("water", "pbe", symmetry=True), solved("water", "pbe")
    assert_same(adapted.DEC().run(), plain.DEC().run(), 1e-6)
    assert_same(adapted.DECPT2().run(), plain.DECPT2().run(), 1e-6)


def test_shells_are_counted_past_a_core_potential():
    mf = logged(solved("Mg", "pbe", "lanl2dz", ecp="lanl2dz"), 3)
    mf.DECPT2().run(nstates=2, singlet=None).analyze()
    assert "3s3p 3P" in mf.stdout.getvalue()
    assert "3s3p 1P" in mf.stdout.getvalue()


def test_the_log_says_which_integrals_are_used():
    exact = logged(solved("water", "pbe"), 4)
    fitted = logged(exact.density_fit().set(verbose=0).run(), 4)
    assert_same(exact.DECPT2().run(), fitted.DECPT2().run(), 5e-4)
    assert "exact two-electron integrals" in exact.stdout.getvalue()
    assert "density-fitted integrals" in fitted.stdout.getvalue()


def test_an_element_that_the_fitting_basis_lacks():
    exact = solved("Be", None, "cc-pvdz").DECPT2().run()
    assert_same(exact, exact.density_fit().run(), 5e-4)


def test_a_fitting_basis_for_coulomb_alone_is_not_used_for_exchange():
    exact = solved("water", "pbe")
    fitted = exact.density_fit("def2-universal-jfit").run()
    assert_same(exact.DECPT2().run(), fitted.DECPT2().run(), 1e-3)


def test_orbitals_of_another_functional_are_noticed(tmp_path):
    path = str(tmp_path / "pbe.chk")
    pbe = run(molecule("water"), "pbe", level=3, chkfile=path)
    restored = dft.RKS(pbe.mol).update_from_chk(path)
    with pytest.raises(InputError, match="not converged for LDA.*set mf.xc"):
        restored.DEC().run()
    assert_same(pbe.DEC().run(), restored.set(xc="pbe").DEC().run(), 1e-8)
    with pytest.raises(InputError, match="not converged for pbe0"):
        pbe.set(xc="pbe0").DEC().run()


@pytest.mark.parametrize("xc", [None, "pbe"])
def test_an_unconverged_scf_is_named(xc):
    with pytest.raises(InputError, match="has not converged; raise mf.max_cycle"):
        run(molecule("water"), xc, max_cycle=2).DEC().run()
    nearly = logged(run(molecule("water"), xc, max_cycle=6, conv_tol=1e-14), 2)
    assert not nearly.DEC().run().converged
    assert "has not converged" in nearly.stdout.getvalue()


def test_a_level_shift_left_in_the_energies_is_named():
    mf = run(molecule("water"), "pbe", level_shift=0.3, conv_check=False, conv_tol=1e-9)
    with pytest.raises(InputError, match="level shift"):
        mf.DEC().run()


def test_an_scf_that_was_not_run_or_belongs_elsewhere():
    with pytest.raises(InputError, match=r"call mf.run\(\)"):
        scf.RHF(molecule("water")).DEC().run()
    stale = solved("hydrogen").copy().reset(molecule("H 0 0 0; H 0 0 1"))
    with pytest.raises(InputError, match="another geometry"):
        stale.DEC().run()


def test_a_model_hamiltonian():
    mf = hubbard(ring_hopping(6), 1.0, 6)
    dec = mf.DECPT2().run(nstates=4)
    assert [shell.size for shell in dec.reference.shells] == [1, 2, 2, 1]
    assert dec.e2_ground == pytest.approx(mf.MP2().run().e_corr, abs=1e-10)
    energies = dec.e
    np.testing.assert_array_equal(dec.reset().run().e, energies)
    with pytest.raises(InputError, match="no dipole"):
        dec.oscillator_strength()
    mf.reset()
    with pytest.raises(InputError, match="set mf._eri again"):
        dec.run()


def test_a_model_with_a_half_filled_level_is_refused():
    with pytest.raises(InputError, match="partly filled"):
        hubbard(ring_hopping(4), 0.0, 4).DEC().run()


def test_too_few_orbitals():
    with pytest.raises(InputError, match="no virtual orbitals"):
        solved("He", None, "sto-3g").DEC().run()
    with pytest.raises(InputError, match="only 2"):
        solved("hydrogen", None, "sto-3g").DEC().run(nstates=3)


def test_a_negative_triplet_is_reported_with_a_warning():
    dec = solved("H 0 0 0; H 0 0 3").DEC().run(nstates=1, singlet=False)
    assert dec.labels == ["3Sigma_u+ (1sigma_g -> 1sigma_u)"]
    assert dec.e[0] < 0
    assert "negative" in dec.warnings[0]


def test_a_vanishing_denominator_names_the_intruder():
    # Equal steps of orbital energy put the double (1, 1 -> 2, 2) on the single (1 -> 3).
    mf = hubbard(np.diag([0.0, 1.0, 2.0]), 0.0, 2)
    factor = 0.1 * np.array([[0, 1.0, 0], [1, 0, 1], [0, 1, 0]])
    factor[0, 1] = factor[1, 0] = 1e-5  # too weak to move the orbital energies
    mf._eri = np.einsum("pq,rs->pqrs", factor, factor)
    dec = mf.run().DECPT2().run(states=["1A (1a -> 3a)"])
    assert all(np.isfinite(column).all() for column in dec.energies.values())
    assert "1a, 1a -> 2a, 2a" in dec.warnings[0]


def test_misspellings_get_the_nearest_name():
    dec = solved("water").DEC()
    with pytest.raises(InputError, match="nstates"):
        dec.run(nstate=2)
    with pytest.raises(InputError, match="did you mean 'B1'"):
        dec.run(wfnsym="B1u")
    with pytest.raises(InputError, match="did you mean '1b1'"):
        dec.run(states=["1B1 (1bb1 -> 4a1)"])
