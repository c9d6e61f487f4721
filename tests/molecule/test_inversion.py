import io
import pickle
from functools import cache

import numpy as np
import pytest
from pyscf import fci, gto, mcscf

import atoms
import pyscf_edft
from pyscf_edft import InputError
from pyscf_edft.molecule.inversion.density import density_of
from tests.molecule.systems import assert_same, molecule, run, solved


@cache
def water_ccsd():
    return solved("water").CCSD().run()


@pytest.mark.parametrize(
    ("atom", "shells", "states", "tolerance"),
    [
        (
            "He",
            [(0, 14, 0.008, 2.3), (1, 8, 0.01, 2.4), (2, 2, 0.7, 3)],
            ["1s2s 3S", "1s2s 1S", "1s2p 3P", "1s2p 1P"],
            2e-3,
        ),
        (
            "Be",
            [(0, 16, 0.008, 2.4), (1, 8, 0.012, 2.6), (2, 2, 0.2, 3)],
            ["2s2p 3P", "2s2p 1P", "2s3s 3S", "2p2 1D"],
            3e-3,
        ),
    ],
)
def test_atoms_agree_with_the_radial_route(atom, shells, states, tolerance):
    gaussian = pyscf_edft.invert(run(molecule(atom, gto.etbs(shells))).CCSD().run())
    assert gaussian.converged
    assert gaussian.residual < 5e-3
    both = (pyscf_edft.DEC(ks).run(states=states) for ks in (gaussian, atoms.exact_ks(atom)))
    assert next(both).e == pytest.approx(next(both).e, abs=tolerance)


def test_a_kohn_sham_density_gives_back_its_orbital_energies():
    mf = solved("water", "pbe")
    ks = pyscf_edft.invert(mf)
    assert ks.residual < 1e-4
    np.testing.assert_allclose(ks.mo_energy, mf.mo_energy, atol=1e-4)
    assert_same(mf.DEC().run(), pyscf_edft.DEC(ks).run(), 0.03)  # KLI against the OEP


def test_a_known_potential_is_recovered():
    mol = molecule("hydrogen", "cc-pvdz")
    bump = np.array([0.1, -0.05, 0, 0, 0] * 2)
    extra = mol.intor("int3c1e") @ bump
    hcore = mol.RHF().get_hcore() + extra
    mf = run(mol, get_hcore=lambda *_: hcore)
    expected = mf.eig(hcore + mf.get_j() / 2, mf.get_ovlp())[0]
    ks = pyscf_edft.invert((mol, mf.make_rdm1()), -expected[0], smoothing=1e-9)
    assert ks.residual < 1e-5
    np.testing.assert_allclose(ks.mo_energy[:3], expected[:3], atol=1e-3)


def test_a_molecule_has_its_homo_at_the_ionisation_energy():
    cc = water_ccsd()
    ks = pyscf_edft.invert(cc)
    assert ks.mo_energy[4] == pytest.approx(-cc.ipccsd(nroots=1)[0], abs=1e-5)
    dec = pyscf_edft.DECPT2(ks).run(nstates=1)
    assert dec.labels == ["1B1 (1b1 -> 4a1)"]
    assert dec.e_tot == pytest.approx(cc.e_tot + dec.e)
    assert_same(dec, pyscf_edft.DECPT2(pickle.loads(pickle.dumps(ks))).run(nstates=1), 1e-10)
    assert pyscf_edft.invert(cc, 0.5).mo_energy[4] == pytest.approx(-0.5, abs=1e-7)


def test_a_degenerate_homo():
    ks = pyscf_edft.invert(solved("F 0 0 0; H 0 0 0.92").CCSD().run(), 0.59)
    assert ks.converged
    assert (ks.shells[3].name, ks.shells[3].energy) == ("1pi", pytest.approx(-0.59, abs=1e-7))


def test_every_exact_method_gives_the_same_density_for_two_electrons():
    mf = solved("hydrogen")
    cc = mf.CCSD().run(conv_tol_normt=1e-8)
    pair = mf.mol, cc.make_rdm1(ao_repr=True)
    exact, *others = map(density_of, (fci.FCI(mf).run(), cc, mcscf.CASSCF(mf, 4, 2).run(), pair))
    cation = mf.eig(mf.get_hcore(), mf.get_ovlp())[0][0] + mf.energy_nuc()
    assert exact.ionisation == pytest.approx(cation - exact.e_tot, abs=1e-9)
    for other in others:
        np.testing.assert_allclose(other.matrix, exact.matrix, atol=1e-5)
        assert other.ionisation == pytest.approx(exact.ionisation, abs=1e-5)


def test_a_density_over_molecular_orbitals_is_refused():
    with pytest.raises(InputError, match=r"tr\(DS\).*ao_repr=True"):
        pyscf_edft.invert((water_ccsd().mol, water_ccsd().make_rdm1()))


def test_one_cycle_does_not_converge():
    mol = molecule("water", verbose=2).set(stdout=io.StringIO())
    ks = pyscf_edft.invert((mol, water_ccsd().make_rdm1(ao_repr=True)), 0.45, max_cycle=1)
    assert ks.converged is False
    assert "has not converged; raise max_cycle" in mol.stdout.getvalue()


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (lambda: "water", {}, "cannot take a density"),
        (lambda: solved("water").CCSD(), {}, "has not been run"),
        (lambda: solved("water").MP2().run(), {}, r"pass \(mol, dm\)"),
        (lambda: solved("Li", spin=1), {}, "open shell"),
        (lambda: solved("He", None, "sto-3g"), {}, "no virtual"),
        (lambda: solved("water"), {"ionisation": -1}, "positive"),
        (lambda: solved("water"), {"smoothing": 0}, "positive"),
    ],
)
def test_mistakes(source, options, message):
    with pytest.raises(InputError, match=message):
        pyscf_edft.invert(source(), **options)
