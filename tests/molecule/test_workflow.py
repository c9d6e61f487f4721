"""What a PySCF user expects of a method."""

import io
import pickle

import numpy as np
import pytest
from pyscf import ao2mo, lib, scf, symm

import pyscf_edft
from pyscf_edft.molecule.integrals import fitting
from pyscf_edft.molecule.integrals.source import Source, Table
from pyscf_edft.molecule.reference import MeanFieldReference
from tests.molecule.systems import assert_same, molecule, run, solved, terms


@pytest.mark.parametrize("memory", [1000, 0.02])
@pytest.mark.parametrize("kind", ["packed", "direct", "fitted"])
def test_integrals_in_memory_and_on_disk(kind, memory):
    mf = solved("water")
    with_df = mf.density_fit().with_df if kind == "fitted" else None
    source = Source(mf.mol, mf._eri if kind == "packed" else None, with_df)
    outer, inner = np.arange(1, 13), np.array([2, 3, 4, 6, 9])
    table = Table(source, mf.mo_coeff, outer, inner, memory, lib.logger.new_logger(mf))
    assert table.store.on_disk == (memory < 1)
    full = ao2mo.restore(1, ao2mo.full(with_df.get_eri() if with_df else mf._eri, mf.mo_coeff), 13)
    p, q, pairs = np.array([7, 1, 7]), np.array([12, 3]), np.array([[9, 2], [3, 3], [2, 9], [4, 2]])
    expected = [full[:, r, :, s][np.ix_(p, q)] for r, s in pairs]
    np.testing.assert_allclose(table.read(p, q, pairs), expected, atol=1e-12)


def test_little_memory_changes_no_result():
    mf = solved("ammonia", "pbe")
    assert_same(mf.DECPT2().run(), mf.DECPT2().run(max_memory=1), 1e-10)


def test_rough_coulomb_integrals_are_good_enough_to_rank():
    with pytest.deprecated_call():
        rough_coulomb = fitting.rough_coulomb
    mf = solved("formaldehyde")
    reference, everything = MeanFieldReference(mf), np.arange(mf.mol.nao)
    rough = rough_coulomb(mf.mol, reference.mo_coeff, reference.mo_coeff[:, :8], memory=0.1)
    full = ao2mo.restore(1, ao2mo.full(mf._eri, reference.mo_coeff), mf.mol.nao)
    exact = np.einsum("ppii->pi", full)[:, :8]
    np.testing.assert_allclose(reference.coulomb(everything, everything[:8]), exact, atol=1e-12)
    np.testing.assert_allclose(rough, exact, atol=1e-3)


def test_a_list_of_frozen_orbitals_uses_the_scfs_numbering():
    mf = solved("water", symmetry=True).copy()
    order = np.array([4, 0, 7, 1, 2, 3, 5, 6, 8, 9, 10, 11, 12])
    mf.set(mo_coeff=mf.mo_coeff[:, order], mo_energy=mf.mo_energy[order], mo_occ=mf.mo_occ[order])
    dec = mf.DECPT2(frozen=[0, 2]).run()
    assert not any("1b1" in label for label in dec.labels)
    assert dec.e2_ground == pytest.approx(solved("water").MP2(frozen=[4, 7]).run().e_corr, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "symmetry", "wfnsym", "irreps"),
    [
        ("water", False, "b1", {"B1"}),
        ("water", True, symm.irrep_name2id("C2v", "A2"), {"A2"}),
        ("nitrogen", False, "Πg", {"Pi_g"}),
        ("nitrogen", True, "E1gx", {"Pi_g"}),
        ("nitrogen", True, symm.irrep_name2id("Dooh", "A2u"), {"Sigma_u-"}),
        ("nitrogen", "D2h", "B2g", {"Pi_g", "Phi_g", "Eta_g", "Kappa_g"}),
        ("ammonia", True, 'A"', {"A2", "E"}),
        ("Be", True, "P", {"Pe", "Po"}),
    ],
)
def test_wfnsym(name, symmetry, wfnsym, irreps):
    dec = solved(name, symmetry=symmetry).DEC().run(wfnsym=wfnsym, nstates=2)
    assert dec.reference.irreps_named(wfnsym) == irreps
    assert {each.irrep.name for each in dec.multiplets} <= irreps


def test_an_atom_takes_the_irreps_of_pyscfs_subgroup():
    reference = MeanFieldReference(solved("Be", symmetry="D2h"))
    assert {"Po", "Do"} <= reference.irreps_named("B1u")
    assert not {"So", "Pe", "Se"} & reference.irreps_named("B1u")
    with pytest.raises(pyscf_edft.InputError, match="no irrep id"):
        reference.irreps_named(99)


def test_density_fit_is_close_and_leaves_the_original_exact():
    exact = solved("water", "pbe0", "cc-pvdz").DECPT2().run()
    fitted = exact.density_fit().run()
    assert_same(exact, fitted, 3e-4)
    assert abs(fitted.e - exact.e).max() > 1e-8
    assert exact.with_df is None


@pytest.mark.parametrize("fitted", [False, True])
def test_a_scanner_gives_what_fresh_runs_give(fitted):
    def method(mf):
        dec = mf.DECPT2().set(nstates=2)
        return dec.density_fit() if fitted else dec

    scanner = method(run(molecule("Li 0 0 0; H 0 0 1.6"), "pbe0")).as_scanner()
    for geometry in ("Li 0 0 0; H 0 0 1.8", "Li 0 0 0; H 0 2.1 0"):
        fresh = method(run(molecule(geometry), "pbe0")).run()
        np.testing.assert_allclose(scanner(geometry), fresh._scf.e_tot + fresh.e, atol=1e-6)


def test_pickling():
    dec = solved("ammonia", "pbe").DECPT2().run()
    copy = pickle.loads(pickle.dumps(dec))
    assert_same(dec, copy, 0)
    assert_same(dec, copy.run(), 1e-9)
    reference = pickle.loads(pickle.dumps(dec.reference))
    assert_same(dec, pyscf_edft.DECPT2(reference).run(), 1e-9)


def test_restart_from_the_chkfile(tmp_path):
    path = str(tmp_path / "water.chk")
    dec = run(molecule("water"), chkfile=path).DECPT2().run(nstates=4, singlet=None)
    restored = scf.RHF(lib.chkfile.load_mol(path)).update_from_chk(path).DECPT2()
    assert_same(dec, restored.update_from_chk(path), 0)
    np.testing.assert_array_equal(restored.e_tot, dec.e_tot)
    assert terms(restored)[:2] == ["3B1", "1B1"]


def test_long_steps_show_progress():
    mf = solved("water", "pbe").copy().set(verbose=4, stdout=io.StringIO())
    mf.DECPT2().run()
    assert "DEC local exchange" in mf.stdout.getvalue()
    assert "DEC integrals" in mf.stdout.getvalue()
