"""Nuclear gradients against finite differences, and following a state downhill."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pyscf import dft, qmmm, scf

from pyscf_edft import Functional, InputError
from pyscf_edft.relaxed.orbitals import response
from pyscf_edft.relaxed.properties.forces import lagrangian
from tests.molecule.systems import molecule, solved

WATER = "O 0 0 0; H 0 0.757 0.588; H 0 -0.757 0.588"
BENT = "O 0 0 0.02; H 0.05 0.8 0.6; H 0 -0.72 0.57"
TWISTED = "C 0 0 0; O 0.03 0 1.3; H 0.3 0.93 -0.55; H 0.2 -0.9 -0.58"
AMIDOGEN = BENT.replace("O", "N")
SCALED = Functional("0.6*HF+0.4*B88,0.5*LYP", pt2_os=0.5, pt2_ss=0.2, level_shift=True)
NITROXYL = "N 0 0 0; O 0 0 1.21; H 0 1.0 -0.33"


def mean_field(mol, xc, wrap):
    mf = scf.RHF(mol) if xc == "hf" else dft.RKS(mol, xc=xc)
    if xc != "hf":
        mf.grids.atom_grid = 80, 434
    return wrap(mf).run(conv_tol=1e-10)


def exact(mf):
    return mf


def fitted(mf):
    return mf.density_fit("def2-universal-jkfit")


@pytest.mark.parametrize(
    ("geometry", "spin", "xc", "wrap", "options", "state"),
    [
        (BENT, 0, "pbe0", exact, {}, 1),
        (BENT, 0, "hf", exact, {"xi": 0.3}, 2),  # of the ground state's symmetry
        (BENT, 0, "camb3lyp", fitted, {"wfnsym": "A'", "mix": False}, 1),
        (BENT, 0, "lda,vwn", lambda mf: fitted(mf).x2c(), {"singlet": False}, 1),
        (BENT, 0, "hf", lambda mf: qmmm.mm_charge(mf, [(1, 2, 2)], [0.5]), {}, 1),
        (BENT, 0, "tpss", fitted, {}, 0),
        (BENT, 0, "hf", exact, {"core": 0}, 1),
        (NITROXYL, 0, "hf", fitted, {"states": ["1A' (7a', 7a' -> 2a'', 2a'')"]}, 1),
        (BENT.replace("O", "N"), 1, "hf", exact, {}, 1),
    ],
)
def test_the_gradient_is_a_finite_difference(geometry, spin, xc, wrap, options, state):
    compare(
        molecule(geometry, spin=spin), lambda mol: mean_field(mol, xc, wrap).EKS(**options), state
    )


def compare(mol, method_of, state, tolerance=1e-5):
    direction = np.random.default_rng(0).normal(size=(mol.natm, 3))
    direction /= np.linalg.norm(direction)

    def at(step, **options):
        moved = mol.set_geom_(mol.atom_coords() + step * direction, unit="bohr", inplace=False)
        return method_of(moved).run(nstates=max(state, 1), **options)

    runs = (at(step, conv_tol=1e-11) for step in (2e-3, -2e-3))
    up, down = (np.append(each.result.e_ground, each.e_tot)[state] for each in runs)
    gradients = at(0).nuc_grad_method()
    assert np.vdot(gradients.kernel(state), direction) == pytest.approx(
        (up - down) / 4e-3, abs=tolerance
    )
    assert gradients.is_analytic


def solvated(mf):
    return mf.PCM()


def in_equilibrium(mf):
    mf = mf.PCM()
    mf.with_solvent.equilibrium_solvation = True
    return mf


def with_cavity_term(mf):
    mf = mf.SMD()
    mf.with_solvent.solvent = "water"
    return mf


@pytest.mark.parametrize(
    ("geometry", "spin", "wrap", "options", "state"),
    [
        (BENT, 0, exact, {}, 0),
        (BENT, 0, exact, {}, 1),
        (TWISTED, 0, fitted, {}, 1),  # of the ground state's symmetry
        (TWISTED, 0, fitted, {"singlet": False}, 1),
        (BENT, 0, fitted, {"xc": "wb2gp-plyp"}, 2),
        (BENT, 0, exact, {"xc": SCALED}, 1),
        (BENT, 0, exact, {"core": 0}, 1),
        (AMIDOGEN, 1, fitted, {}, 1),
        ("O 0 0 0; H 0.1 0.2 1", 1, exact, {}, 0),
        (BENT, 0, solvated, {}, 0),
        (BENT, 0, solvated, {}, 1),
        (BENT, 0, in_equilibrium, {}, 1),
    ],
)
def test_so_is_that_of_second_order(geometry, spin, wrap, options, state):
    mol = molecule(geometry, spin=spin)
    compare(mol, lambda mol: mean_field(mol, "hf", wrap).EKSPT2(**options), state, 2e-5)


@pytest.mark.parametrize("wrap", [solvated, with_cavity_term, lambda mf: mf.ddCOSMO()])
def test_so_is_that_in_a_solvent(wrap):
    compare(molecule(BENT), lambda mol: mean_field(mol, "hf", wrap).EKS(), 2, 2e-5)


def test_so_is_that_in_a_cavity_with_less_symmetry_than_the_nuclei():
    def method_of(mol):
        mf = dft.RKS(mol, xc="lda,vwn").PCM()
        mf.with_solvent.lebedev_order = 17
        return mf.run(conv_tol=1e-10).EKS(mix=False, wfnsym="Sigma+")

    compare(molecule("F 0 0 0; H 0.1 0.2 0.95", "sto-3g"), method_of, 1, 2e-5)


@pytest.mark.parametrize("wrap", [exact, fitted])
def test_so_is_that_with_an_attenuated_coulomb_operator(wrap):
    mol = molecule("H 0 0 0; H 0.1 0 0.8").set(omega=0.5)
    compare(mol, lambda mol: mean_field(mol, "hf", wrap).EKS(), 1)


def in_a_field(mf):
    hcore = mf.get_hcore() + 0.01 * mf.mol.intor("int1e_r")[2]
    mf.get_hcore = lambda *_: hcore
    return mf


@pytest.mark.parametrize("method", ["EKS", "EKSPT2"])
@pytest.mark.parametrize(
    "wrap", [in_a_field, lambda mf: qmmm.mm_charge(mf.x2c(), [(1, 2, 2)], [0.5])]
)
def test_a_term_without_a_derivative_is_refused(method, wrap):
    run = getattr(mean_field(molecule("H 0 0 0; H 0 0 0.8"), "hf", wrap), method)().run(nstates=1)
    with pytest.raises(InputError, match="no gradient"):
        run.nuc_grad_method().kernel()


def test_so_is_that_of_nonlocal_correlation():
    def method_of(mol):
        mf = dft.RKS(mol, xc="pbe").set(nlc="vv10")
        mf.nlcgrids.atom_grid = 20, 50
        return mf.run().EKS()

    compare(molecule("H 0 0 0; H 0.1 0 0.8"), method_of, 1, 2e-5)


def test_a_ground_states_second_order_has_the_gradient_of_mp2():
    mf = mean_field(molecule(WATER), "hf", exact)
    own = mf.EKSPT2(xc=Functional("hf", pt2=1.0), mix=False).run(nstates=1).nuc_grad_method()
    theirs = mf.MP2(frozen=1).run().nuc_grad_method().kernel()
    np.testing.assert_allclose(own.kernel(state=0), theirs, atol=5e-6)


def test_loosely_converged_orbitals_give_the_same_gradient():
    mf = mean_field(molecule(BENT), "hf", exact)
    loose, tight = (mf.EKS(conv_tol=x).run(nstates=2).nuc_grad_method() for x in (1e-6, 1e-12))
    np.testing.assert_allclose(loose.kernel(2), tight.kernel(2), atol=1e-5)


def test_a_triplets_gradient_is_that_of_roks():
    own = mean_field(molecule(WATER), "pbe0", exact).EKS().run(nstates=1, singlet=False)
    theirs = mean_field(molecule(WATER, spin=2), "pbe0", exact).nuc_grad_method().kernel()
    np.testing.assert_allclose(own.nuc_grad_method().kernel(state=1), theirs, atol=3e-6)


def test_what_has_no_gradient_says_so():
    mf = solved("nitrogen")
    for method in (mf.DEC(), mf.QDDEC(), mf.EKS(weights=0.1)):
        with pytest.raises(NotImplementedError, match="EKS"):
            method.nuc_grad_method()
    eks = mf.EKS().run(states=["1Sigma_u- (1pi_u -> 1pi_g)"])
    with pytest.raises(InputError, match="no state 2"):
        eks.nuc_grad_method().kernel(state=2)
    frozen = mf.PCM(dm=mf.make_rdm1()).run()
    with pytest.raises(InputError, match="a frozen solvent"):
        frozen.EKS().run(nstates=1).nuc_grad_method().kernel()


def test_a_state_of_several_configurations_gets_a_finite_difference():
    def oxygen(length):
        mf = molecule(f"O 0 0 0; O 0 0 {length}", "sto-3g", spin=2, unit="bohr").RHF().run()
        return mf.EKS(conv_tol=1e-11).run(states=["1Sigma_g+ (ground)"])

    eks = oxygen(2.3)
    slope = (oxygen(2.301).e_tot - oxygen(2.299).e_tot).item() / 0.002
    expected = np.array([[0, 0, -slope], [0, 0, slope]])
    assert eks.nuc_grad_method().kernel(state=1) == pytest.approx(expected, abs=1e-4)
    assert "finite difference of 2 energies" in eks.warnings[-1]


@pytest.mark.parametrize(("wrap", "count"), [(fitted, 6), (solvated, 12)])
def test_a_finite_difference_goes_over_the_executor(wrap, count, monkeypatch):
    eks = mean_field(molecule(BENT, "sto-3g"), "hf", wrap).EKS().run(nstates=1)
    expected, jobs = eks.nuc_grad_method().kernel(), []

    def refuse(*_):
        raise lagrangian.NotAnalytic("is under test")

    class Counting(ThreadPoolExecutor):
        def submit(self, *job):
            jobs.append(job)
            return super().submit(*job)

    monkeypatch.setattr(lagrangian, "nuclear_gradient", refuse)
    with Counting(1) as pool:
        found = eks.set(executor=pool).nuc_grad_method().kernel()
    np.testing.assert_allclose(found, expected, atol=5e-5)
    assert len(jobs) == count and f"of {count} energies" in eks.warnings[-1]


def test_a_response_that_does_not_converge_gives_no_gradient(monkeypatch):
    monkeypatch.setattr(response, "_MOST_TRUE", 1)
    monkeypatch.setattr(response, "_MOST_ROUGH", 1)
    with pytest.raises(InputError, match="response has not converged"):
        solved("water").EKSPT2().run(nstates=1).nuc_grad_method().kernel(state=1)


def test_a_scanner_keeps_its_state_through_a_crossing():
    """In C1 the second and third singlets of water change places as the angle opens."""

    def opened(angle):
        y, z = 0.96 * np.sin(np.radians(angle / 2)), 0.96 * np.cos(np.radians(angle / 2))
        return molecule(f"O 0 0 0; H 0 {y} {z}; H 0 {-y} {z}; He 5 6 9")

    eks = opened(90).RHF().run().EKS(mix=False).run(nstates=3)
    scanner = eks.nuc_grad_method().as_scanner(state=2)
    energies = [scanner(opened(angle))[0] for angle in (90, 105, 120)]
    assert energies[0] == pytest.approx(eks.e_tot[1], abs=1e-7) and scanner.converged
    assert energies[2] == pytest.approx(
        opened(120).RHF().run().EKS(mix=False).run(nstates=3).e_tot[2], abs=1e-6
    )
