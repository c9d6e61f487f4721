"""Radicals and core holes."""

import numpy as np
import pytest
from pyscf import ao2mo, dft, fci, mcscf, scf
from pyscf.data.nist import HARTREE2EV
from scipy.spatial.transform import Rotation

from pyscf_edft import InputError
from tests.molecule.systems import assert_same, molecule, run, solved

AMINO, HYDROXYL, OXYGEN = (
    "N 0 0 0; H 0 0.80 0.63; H 0 -0.80 0.63",
    "O 0 0 0; H 0 0 0.97",
    "O 0 0 0; O 0 0 1.21",
)


def test_eexx_on_rohf_is_the_energy_of_a_determinant():
    mf = solved(AMINO, spin=1)
    dec = mf.DEC().run(states=["2A1 (3a1 -> 1b1)", "2A1 (1b1 -> 4a1)", "4B1 (3a1 -> 4a1)"])
    orbitals = dec.reference.mo_coeff
    for energy, filling in zip(
        dec.e_tot, ([2, 2, 2, 1, 2, 0], [2, 2, 2, 2, 0, 1], [2, 2, 2, 1, 1, 1]), strict=True
    ):
        density = mf.make_rdm1(orbitals[:, :6], np.array(filling, float))
        assert energy == pytest.approx(mf.energy_tot(density), abs=1e-7)


def test_second_order_on_rohf_is_that_of_full_ci():
    mf = solved("H 0 0 0; H 0 0 0.9; H 0 0.8 1.6", spin=1)
    dec = mf.DECPT2().run(nstates=1)
    orbitals, levels = dec.reference.mo_coeff, np.diag(dec.reference.mo_energy)
    one_body, eri = orbitals.T @ mf.get_hcore() @ orbitals, ao2mo.full(mf.mol, orbitals)
    up, zero, down = (
        fci.direct_spin1.kernel(levels + x * (one_body - levels), x * eri, 6, (2, 1), tol=1e-14)[0]
        for x in (0.01, 0, -0.01)
    )
    assert dec.e2_ground == pytest.approx((up + down - 2 * zero) / 2e-4, rel=1e-3)


@pytest.mark.parametrize("method", ["DECPT2", "EKSPT2"])
def test_a_degenerate_ground_term_does_not_depend_on_the_scfs_choice(method):
    turned = Rotation.from_rotvec([0.3, 1.1, 0.2]).apply([0, 0, 0.97])
    other = run(molecule("O 0 0 0; H {} {} {}".format(*turned), spin=1))
    first, second = (
        getattr(mf, method)().run(nstates=2) for mf in (solved(HYDROXYL, spin=1), other)
    )
    assert first.labels[0] == "2Sigma+ (3sigma -> 1pi)" and first.ground.degeneracy == 4
    assert_same(first, second, 2e-5)
    assert first.oscillator_strength() == pytest.approx(second.oscillator_strength(), abs=1e-5)


def test_hydroxyl_is_near_its_measured_band_by_every_method():
    mf = solved(HYDROXYL, "pbe0", "cc-pvdz", spin=1)
    dec, eks = mf.DEC().run(nstates=1), mf.EKSPT2().run(nstates=1)
    assert dec.e * HARTREE2EV == pytest.approx(
        4.1, abs=0.9
    ) and eks.e * HARTREE2EV == pytest.approx(4.1, abs=0.25)
    assert eks.oscillator_strength() == pytest.approx(dec.oscillator_strength(), rel=0.5)


def test_oxygen_has_its_two_singlets():
    mf = solved(OXYGEN, spin=2)
    dec, eks = (each.run(nstates=2, singlet=None) for each in (mf.DEC(), mf.EKS()))
    assert dec.labels == eks.labels == ["1Delta_g (ground)", "1Sigma_g+ (ground)"]
    assert dec.e[1] == pytest.approx(2 * dec.e[0])
    cas = mcscf.CASSCF(mf, 2, (1, 1)).fix_spin_(ss=0).run(conv_tol=1e-10)
    assert eks.e_tot[0] == pytest.approx(cas.e_tot, abs=1e-6)


def test_carbon_keeps_slaters_ratio():
    dec = solved("C 0 0 0", "pbe0", spin=2).DEC().run(states=["2p2 1D", "2p2 1S", "2s2p3 5S"])
    assert dec.e[1] / dec.e[0] == pytest.approx(5 / 2) and dec.ground.degeneracy == 9


def test_eks_of_a_radical_is_roks_from_either_start():
    restricted = solved(AMINO, "pbe0", level=2, spin=1)
    unrestricted = dft.UKS(restricted.mol, xc="pbe0").set(grids=restricted.grids).run()
    first, second = (mf.EKS().run(nstates=1, singlet=False) for mf in (restricted, unrestricted))
    assert first.result.e_ground == pytest.approx(restricted.e_tot, abs=1e-7)
    assert first.e_tot == pytest.approx(solved(AMINO, "pbe0", level=2, spin=3).e_tot, abs=3e-7)
    assert_same(first, second, 2e-7)
    with pytest.raises(InputError, match="ROHF and ROKS.*or use EKS"):
        unrestricted.DEC()


def test_a_core_hole_is_the_maximum_overlap_roks():
    mf = solved("water", "pbe0", level=2)
    eks = mf.EKS(core=0).run(nstates=1, singlet=False)
    triplet, filling = (
        dft.ROKS(molecule("water", spin=2), xc="pbe0").set(grids=mf.grids),
        np.zeros((2, 13)),
    )
    filling[0, :6] = filling[1, 1:5] = 1
    scf.addons.mom_occ(triplet, mf.mo_coeff, filling).kernel(
        triplet.make_rdm1(mf.mo_coeff, filling.sum(axis=0))
    )
    assert eks.labels == ["3A1 (1a1 -> 4a1)"] and eks.e_tot == pytest.approx(
        triplet.e_tot, abs=2e-6
    )


@pytest.mark.parametrize("method", ["EKS", "EKSPT2"])
def test_a_core_hole_sits_on_its_atom(method):
    mf = solved("nitrogen", "pbe0")
    runs = [getattr(mf, method)(core=atom).run(nstates=1) for atom in (0, 1)]
    assert runs[0].e == pytest.approx(runs[1].e, abs=1e-6) and 400 < runs[0].e[0] * HARTREE2EV < 405
    for atom, eks in enumerate(runs):
        hole = eks.get_nto(1)[1][:, 0]
        assert hole @ mf.mol.intor("int1e_r")[2] @ hole == pytest.approx(
            mf.mol.atom_coord(atom)[2], abs=0.01
        )


def test_a_radicals_core_electron_fills_its_open_shell():
    eks = solved(HYDROXYL, "pbe0", spin=1).EKS(core=0).run(nstates=1)
    assert eks.labels == ["2Sigma+ (1sigma -> 1pi)"] and eks.e * HARTREE2EV == pytest.approx(
        526, abs=3
    )


@pytest.mark.parametrize(
    ("atom", "message"), [(1, "no 1s core"), (3, "from 0 to 2"), ("O", "whole number")]
)
def test_a_core_that_is_not_there(atom, message):
    with pytest.raises(InputError, match=message):
        solved("water").EKS(core=atom).run()
