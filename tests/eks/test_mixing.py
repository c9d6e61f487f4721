"""What must come out of the mixing of configurations: invariance, continuity and right values."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import ao2mo, fci, gto
from pyscf.data.nist import HARTREE2EV
from scipy.spatial.transform import Rotation

import pyscf_edft
from pyscf_edft.engine.determinants import fillings
from pyscf_edft.engine.slater_condon import matrix_of
from pyscf_edft.relaxed.solve import localisation

METHANE = "C 0 0 0; H .629 .629 .629; H -.629 -.629 .629; H -.629 .629 -.629; H .629 -.629 -.629"
OXYGEN = "O 0 0 0; O 0 0 1.2075"
# The geometry, its unpaired electrons, how many levels to compare, and of which spin.
CASES = {
    "nitrogen": ("N 0 0 0; N 0 0 1.1", 0, 5, True),
    "methane": (METHANE, 0, 3, True),
    "nitroxyl": ("N 0 0 0; O 0 0 1.21; H 0 1.0 -0.33", 0, 3, None),
    "oxygen": (OXYGEN, 2, 6, None),
    "nitric oxide": ("N 0 0 0; O 0 0 1.15", 1, 2, False),
    "amidogen": ("N 0 0 0; H 0 0.8 0.63; H 0 -0.8 0.63", 1, 3, True),
}


def mean_field(atoms, spin=0, basis="6-31g"):
    mol = gto.M(atom=atoms, basis=basis, spin=spin, verbose=0)
    mf = (mol.ROKS if spin else mol.RKS)(xc="pbe0").density_fit("def2-universal-jkfit")
    mf.grids.level = 1
    return mf.run()


def levels(atoms, spin=0, count=1, method=pyscf_edft.EKSPT2, **options):
    """The lowest excitation energies in eV, with each spatial partner counted."""
    run = method(mean_field(atoms, spin), conv_tol=1e-7).run(nstates=count, **options)
    assert run.converged
    return np.repeat(run.e, run.degeneracy // run.multiplicity)[:count] * HARTREE2EV


def bent(centre, length, angle):
    y, z = length * np.sin(np.radians(angle / 2)), length * np.cos(np.radians(angle / 2))
    return [(centre, (0, 0, 0)), ("H", (0, y, z)), ("H", (0, -y, z))]


def ethylene(twist):
    x, y = 0.923 * np.sin(np.radians(twist / 2)), 0.923 * np.cos(np.radians(twist / 2))
    top = [("C", (0, 0, 0.667)), ("H", (x, y, 1.229)), ("H", (-x, -y, 1.229))]
    return top + [(symbol, (-a, b, -c)) for symbol, (a, b, c) in top]


def waters(distance, stretch=0.0):
    first, second = (bent("O", 0.958 + each, 104.5) for each in (0, stretch))
    return first + [(symbol, np.add(xyz, (distance, 0, 0))) for symbol, xyz in second]


def glyoxal(stretch):
    half = [("C", (0.642, 0.401, 0)), ("H", (0.508, 1.492, 0)), ("O", (1.722, -0.139, 0))]
    other = [(symbol, np.negative(xyz)) for symbol, xyz in half]
    return [*other, *half[:2], ("O", (1.722 + stretch, -0.139 - stretch / 2, 0))]


PATHS = [bent("O", 0.958, 104.5), bent("Be", 1.33, 180), ethylene(0)]  # where each starts


def test_slater_condon_is_pyscfs_hamiltonian():
    mf = gto.M(atom="Li 0 0 0; H 0 0.3 1.5", basis="sto-3g", verbose=0).RHF().run()
    h, eri = mf.mo_coeff.T @ mf.get_hcore() @ mf.mo_coeff, ao2mo.full(mf.mol, mf.mo_coeff)
    own = matrix_of(
        fillings((6,), (4,)), np.diag(mf.mo_energy), ao2mo.restore(1, eri, 6), mf.mo_occ
    )
    theirs = fci.direct_spin1.pspace(h, eri, 6, (2, 2), np=999)[1]
    assert np.linalg.eigvalsh(own) == pytest.approx(np.linalg.eigvalsh(theirs), abs=1e-5)


@pytest.mark.parametrize("name", CASES)
def test_turning_reordering_rounding_and_a_distant_atom_move_no_level(name):
    geometry, spin, count, singlet = CASES[name]
    atoms = gto.format_atom(geometry, unit=1)
    ideal = levels(atoms, spin, count, singlet=singlet)

    @settings(max_examples=2)
    @given(st.integers(0, 1000))
    def check(seed):
        rng = np.random.default_rng(seed)
        turn, helium = Rotation.random(random_state=rng), rng.normal(size=3)
        moved = [(symbol, turn.apply(xyz).round(4)) for symbol, xyz in atoms]
        moved.append(("He", 20 * helium / np.linalg.norm(helium)))
        shuffled = [moved[n] for n in rng.permutation(len(moved))]
        assert levels(shuffled, spin, count, singlet=singlet) == pytest.approx(ideal, abs=0.02)

    check()


def test_the_partners_of_a_cubic_term_agree_without_second_order():
    alone, beside = (levels(METHANE + x, 0, 3, pyscf_edft.EKS) for x in ("", "; He 0 0 20"))
    assert beside == pytest.approx(alone, abs=0.005)


@cache
def random_path(seed):
    """EDFT's runs over steps of 0.008 Å, and the second differences of EKSPT2's curves in eV."""
    symbols, start = zip(*PATHS[seed], strict=True)
    step = np.random.default_rng(seed).normal(size=np.shape(start))
    step *= 0.008 / np.linalg.norm(step, axis=1).max()
    path = [[*zip(symbols, start + (n + 0.5) * step, strict=True)] for n in range(6)]
    runs = [mean_field(each).EDFT().run(nstates=2) for each in path]
    curves = np.array([run.energies["eks-pt2"] for run in runs]) * HARTREE2EV
    return runs, abs(np.diff(curves, 2, axis=0))


ROUGH = pytest.mark.xfail(strict=True, reason="the two halves of BeH2's Π state are rough")


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=ROUGH), 2])
def test_most_of_a_random_path_is_smooth(seed):
    """A curvature of 50 eV/Å², which is that of a stiff bond, gives 3 meV."""
    _, bends = random_path(seed)
    assert np.median(bends, axis=0).max() < 0.003


@pytest.mark.parametrize("seed", range(len(PATHS)))
def test_a_jump_draws_a_caution_or_lies_within_the_uncertainty(seed):
    runs, bends = random_path(seed)
    for n, state in np.argwhere(bends > 0.04):
        near = runs[n : n + 3]
        uncertainty = max(run.uncertainty[state] for run in near) * HARTREE2EV
        # Every state in so small a basis may have the caution on diffuse functions.
        cautions = " ".join(run.result.cautions[state] for run in near)
        assert bends[n, state] < uncertainty or "differ by" in cautions or "partway" in cautions


def test_a_state_that_changes_branch_along_a_scan_says_so():
    before, after = (mean_field(glyoxal(each)).EKSPT2().run(nstates=1) for each in (0.04, 0.1))
    assert ["partway" in each.result.cautions[0] for each in (before, after)] == [False, True]


def test_only_a_hole_with_a_true_twin_is_localised():
    """The two waters' lone pairs are alike in energy, but each state has its hole on one."""
    unlike = mean_field(waters(4.5, 0.01)).EKSPT2().run(nstates=1)
    assert len(unlike.solver.mixtures(unlike.excited_states[0].guess)) == 1
    core = mean_field("N 0 0 0; N 0 0 1.098").EKSPT2().run(states=["1Pi_u (1sigma_u -> 1pi_g)"])
    assert [share for share, _ in core.solver.mixtures(core.excited_states[0].guess)] == [0, 1]


def test_the_search_reaches_a_double_far_below_its_orbital_gap():
    mf = mean_field(CASES["nitrogen"][0])
    few, more = (mf.EKSPT2().run(nstates=count) for count in (5, 6))
    assert few.labels == more.labels[:5] and "1pi_u, 1pi_u" in few.labels[-1]


def test_localising_two_partly_filled_shells_keeps_the_orbitals_orthonormal():
    """As in TiF, whose σ and δ shells are both open."""
    in_ground = np.array([1.0, 0.5, 0.5, 0.0, 0.0])
    moves = localisation._moves([(0, 1), (0, 2), (1, 2), (3, 4)], in_ground)
    assert max(map(len, moves)) == 2
    for move in moves:
        (turn,) = localisation._rotations(move, np.array([0.4]), len(in_ground))
        assert turn.T @ turn == pytest.approx(np.eye(len(in_ground)))


def test_more_holes_than_their_level_has_orbitals():
    run = mean_field("Mg 0 0 0; O 0 0 1.75").EKSPT2().run(nstates=3)
    assert run.converged and [each.split()[0] for each in run.labels[:2]] == ["1Pi", "1Sigma+"]


def test_the_partners_of_an_atom_agree_when_distant_atoms_take_its_symmetry():
    found = levels("O 0 0 0; He 0 0 20; He 3 19 5", 2, 7, singlet=None)[2:]  # after ³P's own
    assert found == pytest.approx(levels("O", 2, 1, singlet=None)[0], abs=0.02)


def test_a_scanner_takes_ethylene_through_a_right_angle():
    mf = mean_field(ethylene(86))
    scanner, curves = mf.EKSPT2(nstates=1).as_scanner(), []
    for twist in range(86, 95, 2):
        excited = scanner(mf.mol.set_geom_(ethylene(twist), inplace=False))[0]
        curves.append(np.array([scanner.result.e_ground, excited]) * HARTREE2EV)
    assert curves == pytest.approx(np.flipud(curves), abs=0.005, rel=0)
    assert abs(np.diff(curves, 2, axis=0)).max() < 0.04
    assert np.argmax(curves, axis=0)[0] == 2


def test_the_herzberg_states_of_oxygen_have_their_measured_splitting():
    """From Huber and Herzberg's term values, recalled to 0.02 eV."""
    run = mean_field(OXYGEN, 2).EKSPT2().run(nstates=5, singlet=None)
    e = dict(zip([label.split()[0] for label in run.labels], run.e * HARTREE2EV, strict=True))
    assert e["3Sigma_u+"] - e["3Delta_u"] == pytest.approx(0.13, abs=0.1)
    assert run.oscillator_strength() == pytest.approx(0, abs=1e-4)


@pytest.mark.xfail(strict=True, reason="the upper root of two closed shells lies too high")
def test_the_singlets_of_oxygen_have_their_measured_splitting():
    delta, sigma = mean_field(OXYGEN, 2, "cc-pvdz").EKSPT2().run(nstates=2, singlet=None).e
    assert (sigma - delta) * HARTREE2EV == pytest.approx(0.65, abs=0.1)


def test_allyl_has_a_dark_band_below_a_bright_one():
    allyl = """C 0 0 0.4471; C 0 1.2223 -0.1973; C 0 -1.2223 -0.1973; H 0 0 1.5293
    H 0 2.1487 0.3545; H 0 -2.1487 0.3545; H 0 1.2756 -1.2767; H 0 -1.2756 -1.2767"""
    run = mean_field(allyl, 1).EKSPT2().run(nstates=2, wfnsym="B1")
    dark, bright = run.oscillator_strength()
    assert dark < 0.02 and bright > 0.2 and len(run.composition[0]) > 1
    assert ["not screened" in each for each in run.result.cautions] == [False, True]


def test_a_core_hole_by_label_is_that_of_one_atom():
    mf = mean_field("N 0 0 0; N 0 0 1.098")
    by_label = mf.EKSPT2().run(states=["1Pi_u (1sigma_u -> 1pi_g)"])
    assert by_label.e == pytest.approx(mf.EKSPT2(core=0).run(nstates=1).e, abs=5e-4)


def test_a_broken_bond_is_near_full_ci_and_says_that_it_is_hard():
    mf = mean_field("H 0 0 0; H 0 0 3")
    exact = fci.FCI(mf.mol.RHF().run()).kernel(nroots=4)[0]
    run = mf.EKSPT2().run(nstates=3, singlet=None)
    errors = abs(run.e - (exact[1:] - exact[0])) * HARTREE2EV
    assert errors[:2].max() < 0.3 and errors[2] < 0.5  # the last is the double
    assert all("not one configuration" in each for each in run.result.cautions)


def test_a_scanner_follows_its_state_through_a_turn_and_a_linear_geometry():
    mf = mean_field(bent("N", 1.02, 179), 1)
    scanner = mf.EKSPT2(states=mf.EKSPT2().run(nstates=2).labels[1:]).as_scanner()
    turn = Rotation.from_rotvec([0.5, 0.9, 0.3])
    path = [bent("N", 1.02, angle) for angle in (179, 180, 181)]
    path.append([(symbol, turn.apply(xyz)) for symbol, xyz in path[-1]])
    energies = [scanner(mf.mol.set_geom_(each, inplace=False))[0] for each in path]
    assert np.ptp(energies) * HARTREE2EV < 0.02
