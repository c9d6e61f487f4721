"""What any sound method of excited states must do, on geometries that are not ideal."""

import numpy as np
import pytest
from pyscf.data.nist import BOHR, HARTREE2EV
from scipy.spatial.transform import Rotation

import pyscf_edft  # noqa: F401
from tests.molecule.systems import GEOMETRIES, molecule, run, solved, terms

WATER = GEOMETRIES["water"]


def placed(atoms, shift, turn=(0, 0, 0)):
    return [(s, Rotation.from_rotvec(turn).apply(xyz) + shift) for s, xyz in atoms]


def fitted(atoms, basis="6-31g", **options):
    mf = molecule("hydrogen", basis).set(atom=atoms, **options).build().KS(xc="pbe0")
    mf.grids.level = 1
    return mf.density_fit("def2-universal-jkfit").run(conv_tol=1e-10)


@pytest.mark.parametrize("method", ["EKS", "EKSPT2"])
def test_a_distant_molecule_changes_nothing(method):
    alone, both = (
        getattr(fitted(atoms), method)().run(nstates=1)
        for atoms in (WATER, WATER + placed(GEOMETRIES["nitrogen"], (9, 20, 40), (1, 0, 0)))
    )
    assert both.converged and both.e == pytest.approx(alone.e, abs=2e-5)


@pytest.mark.parametrize("turn", [(0, 0, 0), (0, np.pi, 0), (0.4, 1.0, 0.2)])
def test_two_distant_molecules_give_the_energy_of_one(turn):
    one = fitted(WATER).EKSPT2().run(nstates=1)
    two = fitted(WATER + placed(WATER, (30, 0, 0), turn)).EKSPT2().run(nstates=2)
    assert two.converged
    assert two.e * HARTREE2EV == pytest.approx([one.e[0] * HARTREE2EV] * 2, abs=0.01)
    if two.point_group != "C1":  # without symmetry, two degenerate roots need not be orthogonal
        assert two.oscillator_strength().sum() == pytest.approx(
            2 * one.oscillator_strength()[0], rel=0.05
        )


@pytest.mark.parametrize("distance", [8, 20])
def test_charge_transfer_is_ionisation_less_affinity_and_attraction(distance):
    """From He to Be's 2p. The ions are PySCF's."""

    def energy(symbol, charge):
        mol = molecule(f"{symbol} 0 0 0", charge=charge, spin=abs(charge))
        mf = mol.ROKS(xc="pbe0")
        mf.grids.level = 2
        return mf.run().e_tot

    expected = energy("He", 1) - energy("He", 0) + energy("Be", -1) - energy("Be", 0)
    mf = run(molecule(f"Be 0 0 0; He 0 0 {distance}"), "pbe0", level=2)
    eks = mf.EKS().run(states=["1Pi (2sigma -> 1pi)"])
    # What is left is the anion's quadrupole, which falls off as the cube.
    assert eks.converged and eks.e[0] == pytest.approx(
        expected - BOHR / distance, abs=1.5 / distance**3 + 1e-4
    )


def test_moving_one_atom_of_benzene_a_little_moves_its_states_a_little():
    moved = [
        (s, np.add(xyz, (0.002, 0.002, 0.001)) if n == 0 else xyz)
        for n, (s, xyz) in enumerate(GEOMETRIES["benzene"])
    ]
    ideal = fitted(GEOMETRIES["benzene"], "sto-3g").EKSPT2().run(nstates=4, singlet=None)
    rough = fitted(moved, "sto-3g").EKSPT2().run(nstates=5, singlet=None)
    assert sorted(terms(ideal)) == ["1B2u", "3B1u", "3B2u", "3E1u"] and set(rough.degeneracy) == {
        1,
        3,
    }
    assert rough.converged
    expected = np.repeat(ideal.e, ideal.degeneracy // ideal.multiplicity)
    assert rough.e * HARTREE2EV == pytest.approx(expected * HARTREE2EV, abs=0.02)


def test_a_degenerate_term_is_the_same_without_its_symmetry():
    nitrogen = GEOMETRIES["nitrogen"]
    linear = fitted(nitrogen).EKSPT2().run(nstates=3)
    lowered = fitted([*nitrogen, ("He", (11, 7, 5)), ("He", (-9, 12, 3))]).EKSPT2().run(nstates=5)
    assert sorted(terms(linear)) == ["1Delta_u", "1Pi_g", "1Sigma_u-"] and lowered.converged
    assert lowered.e * HARTREE2EV == pytest.approx(
        np.repeat(linear.e, linear.degeneracy) * HARTREE2EV, abs=0.02
    )


def test_the_double_hybrid_does_not_depend_on_its_start():
    first, second = (
        solved("nitrogen", xc, level=3).EKSPT2().run(nstates=3) for xc in (None, "pbe")
    )
    assert first.labels == second.labels
    assert first.e == pytest.approx(second.e, abs=1e-5)


def test_the_lowest_states_include_doubles_and_do_not_depend_on_their_number():
    mf = solved("N 0 0 0; O 0 0 1.21; H 0 1.0 -0.33", "pbe0")
    few, many = (mf.EKSPT2().run(nstates=n, singlet=None) for n in (3, 7))
    assert few.labels == many.labels[:3] and few.e == pytest.approx(many.e[:3], abs=1e-6)
    assert few.labels[2] == "1A' (7a', 7a' -> 2a'', 2a'')"
    named = mf.EKSPT2().run(states=many.labels[::-2])
    assert named.e == pytest.approx(many.e[::-2], abs=1e-6)


def test_an_atom_has_its_terms():
    eks = solved("Be 0 0 0", "pbe0").EKS().run(nstates=5, singlet=None)
    assert set(eks.labels) == {"2s2p 3P", "2s2p 1P", "2p2 3P", "2p2 1D", "2p2 1S"} and eks.converged
    assert sorted(eks.degeneracy) == [1, 3, 5, 9, 9]


def test_intensities_have_no_origin_even_for_an_ion():
    here, there = (
        fitted(placed([("O", (0, 0, 0)), ("H", (0, 0, 0.97))], shift), charge=-1)
        .EKS()
        .run(nstates=2)
        for shift in ((0, 0, 0), (30, 0, 50))
    )
    assert terms(here) == ["1Pi", "1Sigma+"] and here.oscillator_strength()[1] > 0.05
    assert there.oscillator_strength() == pytest.approx(here.oscillator_strength(), abs=1e-4)


def test_a_singlet_and_its_triplet_agree_when_their_electrons_are_far_apart():
    mf = run(molecule("Be 0 0 0; He 0 0 20"), "pbe0", level=2)
    singlet, triplet = mf.EKSPT2().run(states=[f"{m}Pi (2sigma -> 1pi)" for m in (1, 3)]).e
    assert singlet == pytest.approx(triplet, abs=1e-7)


def test_a_distant_molecule_changes_no_state_of_a_radical():
    amidogen = [("N", (0, 0, 0)), ("H", (0, 0.8, 0.63)), ("H", (0, -0.8, 0.63))]
    alone, both = (
        fitted(atoms, spin=1).EKSPT2().run(nstates=1)
        for atoms in (amidogen, amidogen + placed(WATER, (9, 20, 40)))
    )
    assert both.e == pytest.approx(alone.e, abs=2e-5)
