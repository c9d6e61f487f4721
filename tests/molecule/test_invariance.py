"""What must not change the answer."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import gto
from scipy.spatial.transform import Rotation
from scipy.stats import ortho_group

from tests.molecule.systems import assert_same, run, solved

seeds = st.integers(0, 2**32 - 1)
CASES = [("Be", "pbe", "6-31g"), ("nitrogen", None, "6-31g"), ("ammonia", "pbe0", "6-31g")]


def second_order(mf):
    return mf.DECPT2().run(nstates=4, singlet=None)


@cache
def baseline(case):
    return second_order(solved(*case))


@pytest.mark.parametrize("case", [*CASES, ("benzene", None, "sto-3g")])
@settings(max_examples=3)
@given(seed=seeds)
def test_rotations_within_shells_and_phases(case, seed):
    mf, random = solved(*case).copy(), np.random.default_rng(seed)
    orbitals = mf.mo_coeff * random.choice([-1, 1], len(mf.mo_energy))
    starts = np.flatnonzero(np.diff(mf.mo_energy) > 2e-5) + 1
    for shell in np.split(np.arange(len(mf.mo_energy)), starts):
        if len(shell) > 1:
            orbitals[:, shell] = orbitals[:, shell] @ ortho_group.rvs(
                len(shell), random_state=random
            )
    assert_same(baseline(case), second_order(mf.set(mo_coeff=orbitals)), 1e-7)


@pytest.mark.parametrize("case", [*CASES, ("water", "pbe", "6-31g")])
@settings(max_examples=3)
@given(seed=seeds)
def test_moving_turning_and_renumbering_the_molecule(case, seed):
    original, random = solved(*case), np.random.default_rng(seed)
    mol, turn = original.mol, Rotation.random(random_state=random).as_matrix()
    shift = random.uniform(-20, 20, 3)
    positions = mol.atom_coords() @ turn.T + shift
    atoms = [(mol.atom_symbol(a), positions[a]) for a in random.permutation(mol.natm)]
    mf = run(gto.M(atom=atoms, unit="bohr", basis=mol.basis, verbose=0), case[1], max_cycle=0)
    if case[1]:  # the SCF's own grid turns too, or its error would hide ours
        mf.grids.coords = original.grids.coords @ turn.T + shift
        mf.grids.weights, mf.grids.non0tab = original.grids.weights, None
    # That grid has no threefold axis, so it leaves ammonia's three bonds unlike by 1e-5.
    assert_same(baseline(case), second_order(mf.run(max_cycle=50)), 1e-5)


def test_a_constant_added_to_the_potential():
    case = CASES[2]
    mf = solved(*case).copy()
    hcore = mf.get_hcore() + 0.7 * mf.get_ovlp()
    mf.set(get_hcore=lambda *_: hcore, mo_energy=mf.mo_energy + 0.7)
    assert_same(baseline(case), second_order(mf), 1e-9)


@pytest.mark.parametrize("symmetry", [True, "SO3", "D2h"])
def test_pyscfs_symmetry_setting(symmetry):
    assert_same(baseline(CASES[0]), second_order(solved(*CASES[0], symmetry=symmetry)), 1e-6)


def test_the_same_calculation_twice_gives_the_same_output():
    case = CASES[2]
    assert second_order(solved(*case)).report().table() == baseline(case).report().table()
